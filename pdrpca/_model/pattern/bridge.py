"""See `gaussian_process.py`."""

from pdrpca._model.pattern.gaussian_process import GaussianProcess as Bridge

__all__ = ["Bridge"]
