"""From the band at each step to the verdict and the kind of each row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.band import Band
from pdrpca._model.band.naming import kinds_of
from pdrpca._model.band.verdict import Bounds, Verdict, verdict
from pdrpca._options import Options

# As shares of the noise and of the level: too little to see, and enough to survive rounding.
_NUDGE = 1e-4
_NUDGE_OF_SIZE = 1e-6


@dataclass(frozen=True, eq=False)
class RowRules:
    """The rows as given, and what may be written into them."""

    values: Floats
    steps: Ints
    excluded: Bools
    frozen: Bools
    """Rows that are to be neither filled nor replaced."""
    is_blank: Bools
    """Rows that get no band and no fill."""
    bounds: Bounds

    @cached_property
    def judged(self) -> Floats:
        """The readings that get a verdict; NaN elsewhere."""
        return np.where(np.isfinite(self.values) & ~self.excluded, self.values, np.nan)

    @cached_property
    def is_gap(self) -> Bools:
        """The rows that are to be filled."""
        return ~(np.isfinite(self.values) | self.is_blank | self.frozen)

    def bounded(self, values: Floats) -> Floats:
        bounded: Floats = np.minimum(np.maximum(values, self.bounds.floor), self.bounds.ceiling)
        return bounded

    def written(self, rows: Bools, fills: Floats) -> Floats:
        return np.where(rows & ~np.isnan(fills), self.bounded(fills), self.values)


@dataclass(frozen=True, eq=False)
class Judgement:
    """What is found at each row."""

    centre: Floats
    below: Floats
    above: Floats
    """The noise scale on each side of the centre."""
    verdict: Verdict
    kinds: Kinds
    """OK outside the verdict's mask."""
    is_screened: Bools
    """The rows in a fault that was found on evidence of its own, flagged or not."""


def judge(rules: RowRules, band: Band, options: Options) -> Judgement:
    steps, threshold = rules.steps, options.threshold
    screened = None if band.kinds is None else band.kinds[steps]
    is_screened = np.zeros(len(steps), bool) if screened is None else screened != Kind.OK
    centre = _off_faulty_readings(rules.bounded(band.centre[steps]), band.scale[steps], is_screened, rules)
    below, above = band.scales_at(steps, rules.judged, centre, threshold)
    found = verdict(rules.judged, centre, below, options, rules.bounds, above)
    if band.least_score is not None:
        # A suspect reading that is not flagged has a higher score, but the usual band.
        found = found.raised_to(band.least_score[steps], threshold)
    kinds = kinds_of(rules.values, steps, found.mask, screened, options)
    found = of_wanted_kinds(found, kinds, rules.judged, options)
    return Judgement(centre, below, above, found, kinds * found.mask, is_screened)


def of_wanted_kinds(found: Verdict, kinds: Kinds, values: Floats, options: Options) -> Verdict:
    """With the kinds excused that the option `kinds` leaves out."""
    if options.kinds is None:
        return found
    is_wanted = np.isin(kinds, [Kind[name.upper()] for name in options.kinds])
    return found.excusing(found.mask & ~is_wanted, values, options.threshold)


def _off_faulty_readings(centre: Floats, scale: Floats, is_faulty: Bools, rules: RowRules) -> Floats:
    """A faulty reading must lie outside its band, even where it happens to be just what was expected."""
    is_on_centre = is_faulty & (centre == rules.values)
    if not is_on_centre.any():
        return centre
    nudge = np.maximum(_NUDGE * scale, _NUDGE_OF_SIZE * np.abs(centre))
    return np.where(is_on_centre, centre + np.where(centre < rules.bounds.ceiling, nudge, -nudge), centre)
