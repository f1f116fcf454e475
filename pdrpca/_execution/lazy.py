"""The engine as Dask tasks. Only imported for data that is already backed by Dask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed, delayed

from pdrpca._calendar.timelines import Timelines
from pdrpca._containers.blocks import Array, Axes, Block, broadcast_like
from pdrpca._execution.apart import run_apart
from pdrpca._execution.engine import Cut, Plan, run
from pdrpca._execution.outputs import REPORT_DTYPES, Outputs, output_dtypes, shape_of
from pdrpca._model.parts import Job


def later(function: Any, *arguments: Any) -> Any:
    """The call as a task. Dask arrays within the arguments are computed for it."""
    return delayed(function)(*arguments)


def sampled(voters: Sequence[Cut]) -> list[Cut]:
    """With tasks for arrays. An array would be fused with the reading of its chunk, which is then read twice."""

    def task(array: Array) -> Any:
        is_lazy = isinstance(array, da.Array)
        return array.rechunk(-1).to_delayed(optimize_graph=False).item() if is_lazy else array

    return [
        own._replace(values=task(own.values), excluded=task(own.excluded), covariates=list(map(task, own.covariates)))
        for own in voters
    ]


def run_lazily(blocks: Sequence[Block], plan: Any, job: Job, joint: bool) -> list[Outputs]:
    """One task a chunk yields every part; with `joint`, one task takes all the stations.

    `plan` is a `Plan`, a task that makes one, or the `Timelines` of stations that run apart.
    """
    plan = plan if isinstance(plan, Delayed) else _once(plan)
    if not joint:
        return [_by_chunk(block, plan, job) for block in blocks]
    arrays = [(block.values, block.excluded, *block.covariates) for block in blocks]
    results = later(_run_together, arrays, _once([_Labels.of(block) for block in blocks]), plan, job)
    return [
        Outputs.from_arrays(
            {
                name: da.from_delayed(results[number][name], shape_of(name, block), dtype)
                for name, dtype in output_dtypes(job).items()
            }
        )
        for number, block in enumerate(blocks)
    ]


@dataclass(frozen=True, eq=False)
class _Labels:
    """What a block holds besides its arrays."""

    axes: Axes
    is_cumulative: bool
    starts: tuple[Array, ...] = ()
    """Along each axis of the stations, where each chunk starts and the last one ends."""

    @classmethod
    def of(cls, block: Block, chunks: Sequence[Sequence[int]] = ()) -> _Labels:
        is_cumulative = block.is_cumulative is not None and bool(block.is_cumulative.any())
        axes = replace(block.axes)  # Without the names that it has cached, one for each station.
        return cls(axes, is_cumulative, tuple(np.cumsum([0, *sizes]) for sizes in chunks))

    def block(self, arrays: Sequence[Array], chunk: Sequence[int] = ()) -> Block:
        labels = list(self.axes.labels)
        for axis, (starts, number) in enumerate(zip(self.starts, chunk, strict=False)):
            labels[axis] = labels[axis][starts[number] : starts[number + 1]]  # type: ignore[index]
        values, excluded, *covariates = arrays
        is_cumulative = np.broadcast_to(self.is_cumulative, values.shape[:-1])
        return Block(values, excluded, replace(self.axes, labels=tuple(labels)), tuple(covariates), is_cumulative)


def _once(value: Any) -> Any:
    """As one entry of the graph, which every chunk refers to."""
    return delayed(value, traverse=False)


def _by_chunk(block: Block, plan: Any, job: Job) -> Outputs:
    values = da.asarray(block.values).rechunk({block.values.ndim - 1: -1})
    others = [broadcast_like(array, values) for array in (block.excluded, *block.covariates)]
    labels = _once(_Labels.of(block, values.chunks[:-1]))
    single = tuple((1,) * count for count in values.numblocks)
    meta = np.empty((0,) * values.ndim, object)
    solved = da.map_blocks(_run_chunk, values, *others, labels=labels, plan=plan, job=job, chunks=single, meta=meta)
    n_groups = block.axes.shape[values.ndim - 1 :]
    arrays = {}
    for name, dtype in output_dtypes(job).items():
        is_report = name in REPORT_DTYPES
        chunks = (*values.chunks[:-1], n_groups or (1,)) if is_report else values.chunks
        array = da.map_blocks(_part_of, solved, name, chunks=chunks, meta=meta.astype(dtype))
        arrays[name] = array[..., 0] if is_report and not n_groups else array
    return Outputs.from_arrays(arrays)


def _run_chunk(*arrays: Array, labels: _Labels, plan: Plan | Timelines, job: Job, block_id: Any = None) -> Array:
    block = labels.block(arrays, block_id)
    if isinstance(plan, Timelines):
        outputs = run_apart([block], plan, job, is_whole=False).outputs
    else:
        outputs = run([block], plan, job, is_whole=False)
    return np.full((1,) * block.values.ndim, outputs[0], object)


def _part_of(solved: Array, name: str) -> Array:
    array = solved.item().arrays()[name]
    return array if array.ndim == solved.ndim else array[..., None]


def _run_together(arrays: Sequence[Sequence[Array]], labels: Sequence[_Labels], plan: Plan, job: Job) -> Any:
    blocks = [own.block(its_arrays) for own, its_arrays in zip(labels, arrays, strict=True)]
    return [outputs.arrays() for outputs in run(blocks, plan, job)]
