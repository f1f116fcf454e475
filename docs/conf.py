import inspect
from textwrap import indent

import pdrpca
from pdrpca._api.accessor import PandasAccessor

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
        f".. py:method:: rpca.{name}{untyped(method)}\n\n{indent(inspect.getdoc(method), '   ')}\n"
        for holder in reversed(PandasAccessor.__mro__)
        for name, method in vars(holder).items()
        if not name.startswith("_")
    )
    source[0] = source[0].replace(".. accessor methods", "\n".join(entries))


def untyped(method):
    parameters = list(inspect.signature(method).parameters.values())[1:]
    return inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])


def setup(app):
    app.connect("source-read", accessor_methods)
