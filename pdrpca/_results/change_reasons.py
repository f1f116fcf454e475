"""One plain sentence for each change point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdrpca._model.changes.search import Change
from pdrpca._results.reasons import figure

# One zone for each of the common rules of daylight saving.
_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland", "America/Santiago")
# Clocks change on a Sunday, and a pattern of working days may show it only on the Monday.
_DAYS_OF_SLACK = 3
_HOUR = np.timedelta64(1, "h")
_YEARS_WITH_RULES = (np.datetime64("1916"), np.datetime64("2200"))


def reason_of(change: Change, delay: np.timedelta64, jumps: Sequence[np.datetime64]) -> str:
    """`jumps` are the dates on which a clock goes wrong and comes right."""
    if change.kind == "clock":
        return _of_clock(change, delay, jumps)
    if change.offset:
        size = f"{figure(abs(change.offset))} {'higher' if change.offset > 0 else 'lower'}"
    else:
        size = f"{figure(100 * abs(change.gain - 1), 2)}% {'higher' if change.gain > 1 else 'lower'}"
    peers = {0: "", 1: " against its one peer"}.get(change.n_peers, f" against its {change.n_peers} closest peers")
    if change.kind == "step":
        return f"The level is {size} than before{peers}, and {'returns' if change.is_taken_back else 'stays there'}."
    ending = ", and then jumps back" if change.is_taken_back else ""
    return f"The level drifts{peers} until it is {size}{ending}."


def _of_clock(change: Change, delay: np.timedelta64, jumps: Sequence[np.datetime64]) -> str:
    hours = abs(delay / _HOUR)
    size = f"{hours:g} hour{'s' * int(hours != 1)}" if hours.is_integer() else f"{figure(60 * hours)} minutes"
    text = f"The daily pattern runs {size} {'late' if change.delay > 0 else 'early'}"
    if hours == 1 and len(jumps) and any(all(_is_clock_change(day, zone) for day in jumps) for zone in _ZONES):
        return f"{text} and jumps on the days of daylight saving, so use tz_convert to put the times in its own zone."
    return f"{text}."


def _is_clock_change(day: np.datetime64, zone: str) -> bool:
    if not _YEARS_WITH_RULES[0] < day < _YEARS_WITH_RULES[1]:
        return False
    before, after = (
        pd.Timestamp(day + days, tz="UTC").tz_convert(zone) for days in (-_DAYS_OF_SLACK, _DAYS_OF_SLACK + 1)
    )
    return bool(before.utcoffset() != after.utcoffset())
