"""Fill gaps and flag anomalies in seasonal time series. Importing this registers `.rpca` on pandas and xarray."""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING

from pdrpca._api.accessor import register as _register
from pdrpca._options import Options

__all__ = [
    "Cleaner",
    "Decomposition",
    "Options",
    "Stream",
    "anomalies",
    "clean",
    "datasets",
    "decompose",
    "impute",
    "repair",
    "score",
    "solvers",
    "validate",
]
__version__ = _version("pdrpca")

# These need SciPy and the model, which take longer to import than all the rest, so each is imported on first use.
_HOMES = {
    "Cleaner": "pdrpca._api.cleaner",
    "Decomposition": "pdrpca._results.decomposition",
    "Stream": "pdrpca._streaming.stream",
    **dict.fromkeys(
        ("anomalies", "clean", "decompose", "impute", "repair", "score", "validate"), "pdrpca._api.functions"
    ),
}

if TYPE_CHECKING:
    from pdrpca import datasets, solvers
    from pdrpca._api.cleaner import Cleaner
    from pdrpca._api.functions import anomalies, clean, decompose, impute, repair, score, validate
    from pdrpca._results.decomposition import Decomposition
    from pdrpca._streaming.stream import Stream
else:  # Hidden from type checkers, which would otherwise accept any name.

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(_import_module(_HOMES[name]), name)
        if name in ("datasets", "solvers"):
            return _import_module(f"pdrpca.{name}")
        raise AttributeError(f"module 'pdrpca' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})


_register()
