"""Warnings that point at the caller's line."""

from __future__ import annotations

import inspect
import warnings


class ConvergenceWarning(UserWarning):
    """A solver reached its iteration cap."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "pdrpca":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
