"""The options as keywords: their types for type checkers, and their meanings for `help()`."""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from itertools import pairwise
from typing import Any, Literal, TypedDict, TypeVar

from pdrpca import _options
from pdrpca._kinds import FaultName
from pdrpca._options import Options
from pdrpca._spans import SpanLike

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS_HEADING = "Options, as keywords or in `options=`:"
_COMMON_PARAMETERS = {
    "data": "a Series, DataFrame, DataArray or Dataset. It is never changed, and results keep its type and labels.",
    "period": 'the length of a cycle, such as `"7D"`. It is detected if None.',
    "options": "an `Options`. Any option can also be given as a keyword, which wins.",
}


class Keywords(TypedDict, total=False):
    """The fields of `Options` but `period`, which each call names itself. A test keeps the two equal."""

    method: Literal["batch", "online", "pcp"]
    lambda1: float | None
    lambda2: float | None
    rank: int | None
    lags: Mapping[int, float] | Sequence[int]
    window: int | None
    burn_in: int | None
    refine: bool
    estimate: Literal["mean", "median"]
    threshold: Any
    direction: Literal["both", "up", "down"]
    kinds: Sequence[FaultName] | FaultName | None
    bounds: Any
    max_gap: SpanLike | None
    limit_area: Literal["inside", "outside"] | None
    holidays: Any
    covariates: Any
    cumulative: bool | Hashable | Sequence[Hashable]
    exclude: Any
    reindex: bool
    clock: Literal["local", "elapsed"]
    dim: Hashable | None
    by: Hashable | Sequence[Hashable] | None
    joint: bool
    n_jobs: int
    progress: bool | None
    seed: int


def shows_options(**own_defaults: object) -> Callable[[Function], Function]:
    """Put every option into a function's docstring and signature, where `help()` and notebooks look."""
    defaults = {option.name: option.default for option in fields(Options)} | own_defaults

    def decorate(function: Function) -> Function:
        entries = [f"{name}={default!r}\n    {_meanings().get(name, '')}" for name, default in defaults.items()]
        function.__doc__ = "\n\n".join([_with_common_parameters(function), OPTIONS_HEADING, "\n".join(entries)])
        vars(function)["__signature__"] = _with_keywords(inspect.signature(function), defaults)
        return function

    return decorate


def _with_common_parameters(function: Callable[..., Any]) -> str:
    """Its docstring, with the parameters that all calls share put before its own."""
    names = inspect.signature(function).parameters
    common = "".join(f":param {name}: {text}\n" for name, text in _COMMON_PARAMETERS.items() if name in names)
    return re.sub(r"^(?=:param|:return)", common, inspect.getdoc(function) or "", count=1, flags=re.MULTILINE)


def _with_keywords(signature: inspect.Signature, defaults: Mapping[str, object]) -> inspect.Signature:
    """With the options in place of `**keywords`."""
    named = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in defaults.items()
        if name not in signature.parameters
    ]
    return signature.replace(parameters=named + keywords)


@cache
def _meanings() -> dict[str, str]:
    """The text under each field of `Options`. Python does not keep it, so it is read from the source."""
    try:
        module = ast.parse(inspect.getsource(_options))
    except OSError:  # A frozen application has no source.
        return {}
    (declaration,) = (node for node in module.body if isinstance(node, ast.ClassDef) and node.name == "Options")
    meanings = {}
    for pair in pairwise(declaration.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                meanings[name] = " ".join(text.split())
    return meanings
