"""All that a stream holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pdrpca._model.live.fleet import Fleet
from pdrpca._model.series.pace import Pace, Sizes
from pdrpca._options import Options
from pdrpca._streaming.clock import Clock
from pdrpca._streaming.leaps import Leaps
from pdrpca._streaming.roster import Roster


@dataclass(frozen=True, eq=False, kw_only=True)
class StreamState:
    options: Options
    """Without data: no `exclude`, and of the covariates only the names of own columns."""
    clock: Clock
    roster: Roster
    covariates: Sequence[str]
    """Their names, as JSON text."""
    fleet: Fleet
    leaps: Leaps


def pace_of(clock: Clock, options: Options, sizes: Sizes | None = None) -> Pace:
    cycles = clock.cycles
    return Pace(cycles.n_phases, cycles.period, cycles.rhythms, options.burn_in, sizes)
