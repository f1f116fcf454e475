"""The engine as Dask tasks. Only imported for data that is already backed by Dask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from pdrpca._containers.shell import Array, Block
from pdrpca._execution.engine import Plan, run
from pdrpca._execution.outputs import REPORT_DTYPES, Outputs, output_dtypes, shape_of
from pdrpca._model.parts import Job


def later(function: Any, *arguments: Any) -> Any:
    """The call as a task. Dask arrays within the arguments are computed for it."""
    return delayed(function)(*arguments)


def run_lazily(blocks: Sequence[Block], plan: Any, job: Job, joint: bool) -> list[Outputs]:
    """`plan` is a task. One task a chunk yields every part; with `joint`, one task takes all the stations."""
    outputs = output_dtypes(job)
    if joint:
        results = later(_run_together, [(b.values, b.excluded, b.names) for b in blocks], plan, job)
        return [
            Outputs.from_arrays(
                {
                    name: da.from_delayed(results[number][name], shape_of(name, b), kind)
                    for name, kind in outputs.items()
                }
            )
            for number, b in enumerate(blocks)
        ]
    signature = "(t),(t),(),()->" + ",".join("()" if name in REPORT_DTYPES else "(t)" for name in outputs)
    boxed_plan = da.from_delayed(later(_boxed, plan), (), object)
    lazy = []
    for block in blocks:
        values = da.asarray(block.values).rechunk({block.values.ndim - 1: -1})
        excluded, names = (
            da.asarray(block.excluded).rechunk(values.chunks),
            da.from_array(block.names, values.chunks[:-1]),
        )
        arguments = partial(_run_chunk, job=job), signature, values, excluded, names, boxed_plan
        arrays = da.apply_gufunc(*arguments, output_dtypes=list(outputs.values()))
        lazy.append(Outputs.from_arrays(dict(zip(outputs, arrays, strict=True))))
    return lazy


def _boxed(plan: Plan) -> Array:
    # Dask runs the chunks in parallel itself.
    return np.array(replace(plan, options=replace(plan.options, n_jobs=1, progress=False)), object)


def _run_chunk(values: Array, excluded: Array, names: Array, boxed_plan: Array, job: Job) -> tuple[Array, ...]:
    names = np.asarray(names, object).reshape(values.shape[:-1])
    return tuple(
        run([Block(values, excluded, names)], np.asarray(boxed_plan).item(), job, is_whole=False)[0].arrays().values()
    )


def _run_together(blocks: Sequence[tuple[Array, Array, Array]], plan: Plan, job: Job) -> Any:
    return [outputs.arrays() for outputs in run([Block(*block) for block in blocks], plan, job)]
