"""See `_diagnosis.advice`."""

from pdrpca._diagnosis.advice import named, warn_of_misreadings

__all__ = ["named", "warn_of_misreadings"]
