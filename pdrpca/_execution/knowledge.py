"""Putting what the user knows beside the readings: covariates, holidays and running totals."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from pdrpca._calendar.days import holidays_within
from pdrpca._calendar.overlap import Extents
from pdrpca._containers.blocks import Block, broadcast_like
from pdrpca._containers.covariates import Covariate, aligned_covariates
from pdrpca._containers.shell import Shell
from pdrpca._options import Options

HOLIDAY_COUNT = "<holidays>"
"""The name of the covariate that stands for `holidays` where a step is longer than a day."""


def covariates_of(shell: Shell, extents: Extents, options: Options, must_overlap: bool = True) -> list[Covariate]:
    """`extents` are those of the shell's rows."""
    covariates = aligned_covariates(options.covariates, shell, extents, must_overlap)
    calendar = extents.grid.calendar
    is_long = extents.end - extents.start > calendar.day
    if options.holidays is not None and extents.grid.kind == "dates" and is_long.any():
        counts = np.zeros(len(is_long))
        counts[is_long] = holidays_within(extents.start[is_long], extents.end[is_long], calendar, options.holidays)
        covariates.append(Covariate(HOLIDAY_COUNT, [counts] * len(shell.blocks)))
    return covariates


def informed_blocks(
    shell: Shell, covariates: Sequence[Covariate], cumulative: bool | Hashable | Sequence[Hashable]
) -> list[Block]:
    """The shell's blocks, with their covariates and their marks of a running total."""
    if isinstance(cumulative, tuple):
        totals = shell.series_named(cumulative, "cumulative")
    else:
        totals = [np.broadcast_to(bool(cumulative), block.values.shape[:-1]) for block in shell.blocks]
    return [
        replace(
            block,
            covariates=tuple(broadcast_like(covariate.arrays[number], block.values) for covariate in covariates),
            is_cumulative=totals[number],
        )
        for number, block in enumerate(shell.blocks)
    ]
