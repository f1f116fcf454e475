"""What a model finds at each row, and what follows from that alike for readings and for running totals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.verdict import Bounds, Verdict, bounds_of
from pdrpca._model.live.rows import Rows
from pdrpca._options import Options

TAIL = 1.25
"""See `Fill.tail`."""


class Guess(NamedTuple):
    """A value in the data's units, and the size of its error."""

    value: Floats
    scale: Floats


class Findings(ABC):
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
    def verdict(self) -> Verdict:
        options, whole = self.options, self.whole_verdict
        if options.kinds is None:
            return whole
        is_wanted = np.isin(self.kinds, [Kind[name.upper()] for name in options.kinds])
        return whole.excusing(whole.mask & ~is_wanted, self.judged, options.threshold)

    @cached_property
    def judged(self) -> Floats:
        return np.where(self.rows.usable, self.rows.value, np.nan)

    @cached_property
    def gaps(self) -> Bools:
        return ~(np.isfinite(self.rows.value) | self.rows.excluded | self.rows.frozen | self.is_void)

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.floor, bounds_of(self.options, 0).ceiling)  # type: ignore[arg-type]

    @cached_property
    def is_barred(self) -> Bools:
        is_barred: Bools = (self.rows.value < self.floor) | (self.rows.value > self.bounds.ceiling)
        return is_barred

    def bounded(self, values: Floats) -> Floats:
        bounded: Floats = np.minimum(np.maximum(values, self.floor), self.bounds.ceiling)
        return bounded

    def written(self, rows: Bools, fills: Floats) -> Floats:
        return np.where(rows, self.bounded(fills), self.rows.value)

    def band_around(self, baseline: Floats) -> tuple[Floats, Floats]:
        """The verdict's band, moved with the baseline in gaps, and blank where nothing is judged."""
        options, lower, upper = self.options, self.verdict.lower, self.verdict.upper
        reach, is_blank = options.threshold * self.scale, self.rows.excluded | self.is_void
        if options.direction != "up":
            lower = np.where(self.gaps, self.bounded(baseline - reach), lower)
        if options.direction != "down":
            upper = np.where(self.gaps, self.bounded(baseline + reach), upper)
        return np.where(is_blank, np.nan, lower), np.where(is_blank, np.nan, upper)
