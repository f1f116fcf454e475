"""What a model finds at each row, and what follows from that alike for readings and for running totals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.judgement import Judgement, RowRules, of_wanted_kinds
from pdrpca._model.band.verdict import Bounds, Verdict
from pdrpca._model.cause.evidence import Evidence
from pdrpca._model.fill.result import Fill
from pdrpca._model.live.fleet import Fleet
from pdrpca._model.live.rows import Rows
from pdrpca._model.stats.robust import half_normal_quantile

TAIL = 1.25
"""See `Fill.tail`."""

# Beyond the threshold, a record error scores this much more, and each doubling adds about as much again.
_SCORE_OF_RECORD = 4.0
_LEAST_EXCESS = 0.01
_REACH_OF_90 = half_normal_quantile(0.9)


class Guess(NamedTuple):
    """A value in the data's units, and the size of its error."""

    value: Floats
    scale: Floats


@dataclass(frozen=True, eq=False)
class RowOptions:
    """The options that decide a verdict, with `threshold` and `bounds` for each row."""

    threshold: Floats
    bounds: tuple[Floats, Floats]
    """Infinite on an open side."""
    has_bounds: Bools
    direction: str
    kinds: Sequence[str] | None

    @classmethod
    def of(cls, fleet: Fleet, stations: Ints) -> Any:
        """It stands in for `Options` in the functions that streams share with batch calls."""
        low, high = fleet.memory.bounds[stations].T
        bounds = np.fmax(low, -np.inf), np.fmin(high, np.inf)
        return cls(fleet.memory.threshold[stations], bounds, low == low, fleet.options.direction, fleet.options.kinds)


class LiveFindings(ABC):
    """Each result is worked out when it is first asked for, so a job pays only for what it needs."""

    rows: Rows
    options: Any
    """`RowOptions`."""

    @property
    @abstractmethod
    def centre(self) -> Floats: ...

    @property
    @abstractmethod
    def scale(self) -> Floats: ...

    @property
    @abstractmethod
    def floor(self) -> Floats: ...

    @property
    @abstractmethod
    def whole_verdict(self) -> Verdict:
        """On every kind, whether or not the user asked for it."""

    @property
    @abstractmethod
    def kinds(self) -> Kinds:
        """What each row is, if it is flagged."""

    @property
    @abstractmethod
    def is_void(self) -> Bools:
        """Rows without a reading, at phases that never have one."""

    @property
    @abstractmethod
    def fill(self) -> Guess: ...

    @property
    @abstractmethod
    def cleaned(self) -> Floats: ...

    @property
    def scale_above(self) -> Floats:
        return self.scale

    @property
    def repaired(self) -> Fill:
        """This and `onsets` hold for a total: it stays wherever later readings build on it."""
        is_gap, imputed = self.rules.is_gap, self.imputed
        reach = np.where(self.cleaned == self.rows.value, 0, _REACH_OF_90 * self.scale)
        low, high = (
            np.where(is_gap, end - imputed.values, side * reach) for end, side in ((imputed.low, -1), (imputed.high, 1))
        )
        return Fill(self.cleaned, self.cleaned + low, self.cleaned + high, TAIL)

    @property
    def onsets(self) -> Kinds:
        """The evidence on each row's cause, if it is a spike or a departure."""
        return np.full(len(self.rows), Evidence.CONFIRMED, np.int8)

    @cached_property
    def rules(self) -> RowRules:
        rows, bounds = self.rows, Bounds(self.floor, self.options.bounds[1])  # type: ignore[arg-type]
        return RowRules(rows.value, rows.step, rows.excluded, rows.frozen, rows.excluded | self.is_void, bounds)

    @cached_property
    def verdict(self) -> Verdict:
        found = self.whole_verdict
        if self.options.kinds is not None:
            found = of_wanted_kinds(found, self.kinds, self.rules.judged, self.options)
        return self.graded(found) if found.mask.any() else found

    @cached_property
    def judgement(self) -> Judgement:
        centre, kinds = np.where(self.is_void, np.nan, self.centre), self.kinds * self.verdict.mask
        return Judgement(centre, self.scale, self.scale_above, self.verdict, kinds, np.zeros(len(kinds), bool))

    @cached_property
    def evidence(self) -> Kinds:
        kinds = self.judgement.kinds
        if not kinds.any():
            return kinds
        evidence: Kinds = np.where(kinds > Kind.DEPARTURE, np.int8(Evidence.OWN_KIND), self.onsets) * self.verdict.mask
        return evidence

    @cached_property
    def is_barred(self) -> Bools:
        is_barred: Bools = (self.rows.value < self.floor) | (self.rows.value > self.rules.bounds.ceiling)
        return is_barred

    @cached_property
    def imputed(self) -> Fill:
        return self.written(self.rules.is_gap, self.fill)

    def graded(self, found: Verdict) -> Verdict:
        """With the scores that are reported. A total's errors have no record, so the band's edge stands in."""
        return graded(found, np.abs(found.score) / self.options.threshold, self.options.threshold)

    def written(self, rows: Bools, guess: Guess) -> Fill:
        """The readings, with the guess and its 90% interval in these rows."""
        centre, reach = guess.value, _REACH_OF_90 * guess.scale
        values, low, high = self.rules.written(rows, np.array([centre, centre - reach, centre + reach]))
        return Fill(values, low, high, TAIL)


def graded(found: Verdict, novelty: Floats, threshold: Floats) -> Verdict:
    """A flagged reading scores by its `novelty`: its error over the largest that the station remembers.

    A distance in noise scales is millions for a burst in a quiet series and tens for a disaster in a noisy one.
    """
    score = threshold + np.maximum(_SCORE_OF_RECORD * np.log2(1 + novelty), _LEAST_EXCESS)
    return replace(found, score=np.where(found.mask, np.copysign(score, found.score), found.score))
