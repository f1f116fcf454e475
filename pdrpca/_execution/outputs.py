"""The results of all the stations of a block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdrpca._containers.shell import Array, Block, Station
from pdrpca._model.parts import Assessment, Job, Parts, dtypes_of

REPORT_DTYPES = {
    "rank": np.dtype(np.int64),
    "n_iter": np.dtype(np.int64),
    "converged": np.dtype(bool),
    "lambda1": np.dtype(float),
    "lambda2": np.dtype(float),
    "burn_in": np.dtype(np.int64),
    "tail": np.dtype(float),
    "grid_fill": np.dtype(object),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Reports:
    """Each station's `Report`, and the tail of its intervals. The arrays are shaped like `Block.names`."""

    rank: Array
    n_iter: Array
    converged: Array
    lambda1: Array
    lambda2: Array
    burn_in: Array
    tail: Array
    grid_fill: Array = None
    """Each station's `GridFill` from a batch `decompose`, or None. A stream's answer has no such array."""


@dataclass(frozen=True, eq=False)
class Outputs:
    parts: Parts
    """Shaped like `Block.values`."""
    reports: Reports

    @classmethod
    def empty(cls, block: Block, job: Job) -> Outputs:
        return cls.from_arrays(
            {name: np.empty(shape_of(name, block), dtype) for name, dtype in output_dtypes(job).items()}
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Outputs:
        parts = Parts(**{name: array for name, array in arrays.items() if name not in REPORT_DTYPES})
        return cls(parts, Reports(**{name: arrays[name] for name in REPORT_DTYPES}))

    def arrays(self) -> dict[str, Array]:
        """Flat, as Dask needs them."""
        return self.parts.by_name() | vars(self.reports)

    def insert(self, station: Station, result: Assessment) -> None:
        for name, part in self.parts.by_name().items():
            part[station.cells] = getattr(result.parts, name)
        for name, figure in {**vars(result.report), "tail": result.tail, "grid_fill": result.grid_fill}.items():
            getattr(self.reports, name)[station.place] = figure


def output_dtypes(job: Job) -> dict[str, np.dtype[Any]]:
    """The dtype of each part, and then of each figure that a station reports."""
    return dtypes_of(job) | REPORT_DTYPES


def shape_of(name: str, block: Block) -> tuple[int, ...]:
    shape: tuple[int, ...] = block.axes.shape if name in REPORT_DTYPES else block.values.shape
    return shape
