"""The slots at which an index has no row: closing times, which are no gaps, and the rest, which `reindex` adds."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools
from pdrpca._calendar.timeline import YEAR, Timeline
from pdrpca._model.stats.sequences import runs

# Holidays and repairs close a site for days or weeks; a season lasts longer.
_SHORTEST_SEASON_DAYS = 45
# In quarterly data, one absent row is a lost reading.
_SHORTEST_SEASON_STEPS = 2
# It takes two closed winters to tell them from one long outage.
_FEWEST_SEASONS = 2
# Opening dates move from year to year, but most of a closed season is closed in all of them.
_LEAST_SHARED = 0.5


def closed_slots(timeline: Timeline) -> Bools:
    """Slots of the day, week or year at which the index never has a row."""
    has_row, closed = timeline.has_row, np.zeros(timeline.size, bool)
    if has_row.all():
        return closed
    for period in timeline.calendar_periods():
        try:
            layout = timeline.layout(period, fewest_cycles=_FEWEST_SEASONS if period == YEAR else 1)
        except ValueError:
            continue
        closed |= layout.closed_phases(has_row)[layout.phase]
    return closed | _closed_seasons(timeline)


def long_absences(timeline: Timeline) -> list[slice]:
    """The stretches without a row that are as long as a season."""
    steps_a_day = timeline.grid.calendar.day / timeline.grid.length
    shortest = max(_SHORTEST_SEASON_DAYS * steps_a_day, _SHORTEST_SEASON_STEPS)
    starts, stops = runs(~timeline.has_row)
    is_long = (stops - starts >= shortest) & (timeline.grid.kind == "dates")
    return [slice(start, stop) for start, stop in zip(starts[is_long], stops[is_long], strict=True)]


def _closed_seasons(timeline: Timeline) -> Bools:
    """Long absences that come back each year, each from its own first day to its own last."""
    closed, absences = np.zeros(timeline.size, bool), long_absences(timeline)
    if len(absences) < _FEWEST_SEASONS:
        return closed
    try:
        layout = timeline.layout(YEAR, fewest_cycles=1)
    except ValueError:
        return closed
    visits = np.bincount(layout.phase)
    absent_phases = np.concatenate([layout.phase[absence] for absence in absences])
    absent = np.bincount(absent_phases, minlength=len(visits))
    is_off_season = (absent == visits) & (visits >= _FEWEST_SEASONS)
    for absence in absences:
        shared = is_off_season[layout.phase[absence]]
        closed[absence] = True if shared.mean() >= _LEAST_SHARED else shared
    return closed
