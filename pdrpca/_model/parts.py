"""What a call finds at each row, and which of it each job needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import all_ok
from pdrpca._model.fill.result import Fill
from pdrpca._model.pattern.low_rank import Report

Job: TypeAlias = Literal["imputed", "mask", "score", "repaired", "cleaned", "everything"]
"""The one part that a call returns, or all of them."""
Part: TypeAlias = Any
"""A NumPy or a Dask array with time last; None if the job does not ask for it."""

PUBLIC_PARTS = ("baseline", "anomaly", "noise", "score", "mask", "lower", "upper", "imputed", "cleaned")
"""The columns of `to_frame`, after the readings."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Parts:
    """`Decomposition` describes the public ones."""

    baseline: Part = None
    anomaly: Part = None
    noise: Part = None
    score: Part = None
    mask: Part = None
    lower: Part = None
    upper: Part = None
    imputed: Part = None
    cleaned: Part = None
    kind: Part = None
    low90: Part = None
    high90: Part = None
    """The ends of the 90% interval around `imputed`."""
    median: Part = None
    """The median fill, which that interval is built around."""
    floor: Part = None
    ceiling: Part = None
    """The lowest and the highest value that a fill may take."""
    repaired: Part = None
    repaired_low90: Part = None
    repaired_high90: Part = None
    cause: Part = None
    evidence: Part = None
    """Each row's `Cause`, and the `Evidence` for it."""

    @classmethod
    def untouched(cls, values: Floats) -> Parts:
        """The result for readings that are neither judged nor filled."""
        return cls(
            baseline=values,
            anomaly=np.zeros(values.shape),
            noise=np.where(np.isfinite(values), 0.0, np.nan),
            score=np.full(values.shape, np.nan),
            mask=np.zeros(values.shape, bool),
            lower=np.full(values.shape, np.nan),
            upper=np.full(values.shape, np.nan),
            imputed=values,
            cleaned=values,
            kind=all_ok(values.shape),
            low90=values,
            high90=values,
            median=values,
            floor=np.full(values.shape, -np.inf),
            ceiling=np.full(values.shape, np.inf),
            repaired=values,
            repaired_low90=values,
            repaired_high90=values,
            cause=all_ok(values.shape),
            evidence=all_ok(values.shape),
        )

    def by_name(self) -> dict[str, Part]:
        """The parts that are present."""
        return {name: part for name, part in vars(self).items() if part is not None}

    def mapped(self, function: Callable[[Part], Part]) -> Parts:
        return Parts(**{name: function(part) for name, part in self.by_name().items()})

    def for_job(self, job: Job) -> Parts:
        """The job's part, and the kinds and causes that it has had to find, which a call's warnings go by."""
        return self if job == "everything" else Parts(**{job: getattr(self, job)}, kind=self.kind, cause=self.cause)


def dtypes_of(job: Job) -> dict[str, np.dtype[Any]]:
    """The dtype of each part that a job gives."""
    parts = Parts.untouched(np.zeros(0)).by_name()
    return {name: part.dtype for name, part in parts.items() if job in (name, "everything")}


@dataclass(frozen=True, eq=False)
class GridFill:
    """What lies behind `repaired` at every step that a station's rows span, absent rows included."""

    first_step: int
    fill: Fill
    is_open: Bools
    """The steps that are not to be filled: closing times, and what `max_gap` and `limit_area` leave."""
    use: tuple[Floats, Floats] | None = None
    """For a register: the use in each step, and half the 90% interval of what a restart hides there."""


@dataclass(eq=False)
class Assessment:
    """One station's result."""

    parts: Parts
    report: Report = field(default_factory=Report)
    tail: float = 1.0
    """How the intervals widen with their level; see `Fill.tail`."""
    problem: str | None = None
    """Why the station was left as it was."""
    grid_fill: GridFill | None = None

    @classmethod
    def untouched(cls, values: Floats, job: Job) -> Assessment:
        return cls(Parts.untouched(values).for_job(job).mapped(np.copy))

    def insert(self, rows: Bools | Ints | slice, other: Assessment) -> None:
        for name, part in other.parts.by_name().items():
            getattr(self.parts, name)[rows] = part
        self.grid_fill = other.grid_fill
        self.report = other.report
        self.tail = other.tail
        self.problem = other.problem
