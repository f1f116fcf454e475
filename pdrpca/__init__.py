"""Fill gaps and flag anomalies in seasonal time series. Importing this registers `.rpca` on pandas and xarray."""

from importlib.metadata import version as _version

from pdrpca import datasets, solvers
from pdrpca._api.accessor import register as _register
from pdrpca._api.functions import anomalies, clean, decompose, impute, score
from pdrpca._options import Options
from pdrpca._results.decomposition import Decomposition
from pdrpca._streaming.stream import Stream

__all__ = [
    "Decomposition",
    "Options",
    "Stream",
    "anomalies",
    "clean",
    "datasets",
    "decompose",
    "impute",
    "score",
    "solvers",
]
__version__ = _version("pdrpca")

_register()
