"""The table of steps, drifts and wrong clocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdrpca._containers.shell import object_array
from pdrpca._model.changes.search import Change
from pdrpca._results.change_search import ChangeRows, changes_of
from pdrpca._results.findings import Findings
from pdrpca._results.reasons import figure

_KINDS = ("step", "drift", "clock")
# One zone for each of the common rules of daylight saving.
_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland", "America/Santiago")
# Clocks change on a Sunday, and a pattern of working days may show it only on the Monday.
_DAYS_OF_SLACK = 3
_HOUR = np.timedelta64(1, "h")
_YEARS_WITH_RULES = (np.datetime64("1916"), np.datetime64("2200"))


def changepoints_table(findings: Findings) -> pd.DataFrame:
    found = [(number, own) for number, changes in enumerate(changes_of(findings)) for own in changes]
    stations, index = findings.stations, findings.shell.index
    delays = [_delay(findings, number, own.change) for number, own in found]
    numbers, firsts, lasts = (
        np.array([(number, own.first, own.last) for number, own in found], np.int64).reshape(-1, 3).T
    )
    reasons = [_reason(own.change, delay, _times(findings, own)) for (_, own), delay in zip(found, delays, strict=True)]
    return pd.DataFrame(
        {
            "station": object_array([stations[number].name for number in numbers], (-1,)),
            "start": index[firsts],
            "end": index[lasts],
            "kind": pd.Categorical([own.change.kind for _, own in found], _KINDS),
            "gain": np.array([own.change.gain for _, own in found], float),
            "offset": np.array([own.change.offset for _, own in found], float),
            "delay": np.array(delays, "timedelta64[ns]"),
            "reason": pd.Series(reasons, dtype=str),
        }
    )


def _delay(findings: Findings, number: int, change: Change) -> np.timedelta64:
    timeline = findings.timeline_of(findings.group_of(findings.stations[number]))
    step = timeline.grid.step * timeline.grid.calendar.tick if timeline and change.delay else 0
    return np.timedelta64(change.delay * step, "ns")


def _times(findings: Findings, own: ChangeRows) -> list[np.datetime64]:
    """The wall times at which a clock jumps, if they are real dates."""
    if own.change.kind != "clock" or findings.stamps.kind != "dates" or not findings.stamps.calendar.has_weeks:
        return []
    rows = np.array([own.first, own.last])[[own.change.start > 0, own.change.is_taken_back]]
    return list((findings.stamps[rows].wall // findings.stamps.calendar.day).astype("datetime64[D]"))


def _reason(change: Change, delay: np.timedelta64, jumps: Sequence[np.datetime64]) -> str:
    """`jumps` are the dates on which a clock goes wrong and comes right."""
    if change.kind == "clock":
        return _of_clock(change, delay, jumps)
    if change.offset:
        size = f"{figure(abs(change.offset))} {'higher' if change.offset > 0 else 'lower'}"
    else:
        size = f"{figure(100 * abs(change.gain - 1), 2)}% {'higher' if change.gain > 1 else 'lower'}"
    peers = {0: "", 1: " against its one peer"}.get(change.n_peers, f" against its {change.n_peers} closest peers")
    if change.kind == "step" and not change.start:
        return f"The level is {size} at first than from then on{peers}."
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
