"""A series' period, found without its faults."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.faults.fault import without_faults
from pdrpca._model.faults.screening import Screening, screen_for_faults
from pdrpca._model.pattern.period import detect_period
from pdrpca._model.series.layout import Layout
from pdrpca._options import Options

# Faults in a smaller share of the readings are among the extremes that period detection pulls in anyway.
_HARMLESS_SHARE = 0.005


def healthy_period(
    values: Floats, calendar: Sequence[Layout], year: Layout | None
) -> tuple[Layout | None, Screening | None]:
    """Faults are looked for under a first guess at the period, so that no season passes for one."""
    first = detect_period(values, calendar, year)
    trial = first or (calendar[0] if calendar else Layout.regular(len(values), 1))
    faults, screening = screen_for_faults(values, trial, Options())
    if sum(len(fault.steps) for fault in faults) <= _HARMLESS_SHARE * np.count_nonzero(~np.isnan(values)):
        return first, screening
    return detect_period(without_faults(faults, values), calendar, year), screening
