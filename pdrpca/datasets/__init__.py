"""Data to try the library on: real pedestrian counts, and the paper's synthetic series."""

from pdrpca.datasets._pedestrians import load_pedestrians
from pdrpca.datasets._sines import make_sines

__all__ = ["load_pedestrians", "make_sines"]
