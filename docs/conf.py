import inspect
from textwrap import indent

import pdrpca
from pdrpca._api.accessor import Accessor
from pdrpca._api.keywords import OPTIONS_HEADING, Keywords

project = "pdrpca"
release = pdrpca.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "code"
html_theme = "nature"


def accessor_methods(app, docname, source):
    """Autodoc would list the methods under their private class; users type `.rpca.impute`."""
    entries = (
        f".. py:method:: rpca.{name}{short_signature(method)}\n\n{indent(short_doc(method.__doc__), '   ')}\n"
        for name, method in vars(Accessor).items()
        if not name.startswith("_")
    )
    source[0] = source[0].replace(".. accessor methods", "\n".join(entries))


def short_signature(function):
    """Without types, and with `**keywords` for the options, which the page lists once."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and name not in Keywords.__annotations__
    ]
    return inspect.Signature([*parameters, inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD)])


def short_doc(text):
    return text.partition(OPTIONS_HEADING)[0]


def shorten_signature(app, what, name, function, *details):
    if what == "function" and OPTIONS_HEADING in function.__doc__:
        return str(short_signature(function)), None


def shorten_doc(app, what, name, function, options, lines):
    lines[:] = short_doc("\n".join(lines)).split("\n")


def setup(app):
    app.connect("source-read", accessor_methods)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", shorten_doc)
