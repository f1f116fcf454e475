"""What a model finds at each row, and what follows from that alike for readings and for running totals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kinds
from pdrpca._model.band.judgement import Judgement, RowRules, of_wanted_kinds
from pdrpca._model.band.verdict import Bounds, Verdict, bounds_of
from pdrpca._model.fill.result import Fill
from pdrpca._model.live.rows import Rows
from pdrpca._model.stats.robust import half_normal_quantile
from pdrpca._options import Options

TAIL = 1.25
"""See `Fill.tail`."""

_REACH_OF_90 = half_normal_quantile(0.9)


class Guess(NamedTuple):
    """A value in the data's units, and the size of its error."""

    value: Floats
    scale: Floats


class LiveFindings(ABC):
    """Each result is worked out when it is first asked for, so a job pays only for what it needs."""

    rows: Rows
    options: Options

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

    @cached_property
    def rules(self) -> RowRules:
        rows, bounds = self.rows, Bounds(self.floor, bounds_of(self.options, 0).ceiling)  # type: ignore[arg-type]
        return RowRules(rows.value, rows.step, rows.excluded, rows.frozen, rows.excluded | self.is_void, bounds)

    @cached_property
    def verdict(self) -> Verdict:
        if self.options.kinds is None:
            return self.whole_verdict
        return of_wanted_kinds(self.whole_verdict, self.kinds, self.rules.judged, self.options)

    @cached_property
    def judgement(self) -> Judgement:
        centre, kinds = np.where(self.is_void, np.nan, self.centre), self.kinds * self.verdict.mask
        return Judgement(centre, self.scale, self.scale, self.verdict, kinds, np.zeros(len(kinds), bool))

    @cached_property
    def is_barred(self) -> Bools:
        is_barred: Bools = (self.rows.value < self.floor) | (self.rows.value > self.rules.bounds.ceiling)
        return is_barred

    def imputed(self) -> Fill:
        centre, reach = self.fill.value, _REACH_OF_90 * self.fill.scale
        values, low, high = (
            self.rules.written(self.rules.is_gap, own) for own in (centre, centre - reach, centre + reach)
        )
        return Fill(values, low, high, TAIL)
