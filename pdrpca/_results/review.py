"""`review`: a new result, in which the user's verdicts replace the model's at the readings that they name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.timelines import Timelines
from pdrpca._containers.blocks import Array, Block, stations_of
from pdrpca._execution.outputs import Outputs
from pdrpca._execution.refill import refilled
from pdrpca._execution.settings import by_station, for_stations
from pdrpca._model.overruling import Overruling, band_width
from pdrpca._model.parts import Assessment, Parts
from pdrpca._model.stats.robust import half_normal_quantile
from pdrpca._results.findings import Findings
from pdrpca._results.review_tables import StationReview
from pdrpca._spans import Span


def reviewed_outputs(
    findings: Findings, outputs: Sequence[Outputs], reviews: Mapping[int, StationReview]
) -> Sequence[Outputs]:
    if not reviews:
        return outputs
    shell, times = findings.shell, None if findings.call is None else findings.call.times
    options = by_station(findings.options, shell, is_strict=False)
    settings = for_stations(options, [findings.stations[number].name for number in reviews])
    thresholds = {number: float(own.threshold) for number, own in zip(reviews, settings, strict=True)}
    # The blocks' arrays travel apart from their labels, so that Dask can compute them first.
    labels = [replace(block, values=None, excluded=None, covariates=()) for block in shell.blocks]
    task = _Review(labels, shell.groups, findings.steps, times, findings.period, reviews, thresholds)
    given = [(block.values, block.excluded, *block.covariates) for block in shell.blocks]
    arrays = [own.arrays() for own in outputs]
    new = _lazily(task, given, arrays) if shell.is_lazy else task(given, arrays)
    return [Outputs.from_arrays(own) for own in new]


@dataclass(frozen=True, eq=False)
class _Review:
    labels: Sequence[Block]
    groups: Ints | None
    steps: Ints
    times: Timelines | None
    """None for a stream's answer."""
    period: Span | None
    reviews: Mapping[int, StationReview]
    thresholds: Mapping[int, float]

    def __call__(
        self, given: Sequence[Sequence[Array]], arrays: Sequence[Mapping[str, Array]]
    ) -> list[dict[str, Array]]:
        blocks = [
            replace(block, values=values, excluded=excluded, covariates=tuple(covariates))
            for block, (values, excluded, *covariates) in zip(self.labels, given, strict=True)
        ]
        outputs = [
            Outputs.from_arrays({name: None if array is None else array.copy() for name, array in own.items()})
            for own in arrays
        ]
        stations, overrulings = stations_of(blocks, self.groups), {}
        for number, review in self.reviews.items():
            station, block = stations[number], blocks[stations[number].block]
            overrulings[number] = Overruling(
                observed=block.values[station.cells],
                excluded=block.excluded[station.cells],
                steps=self.steps[station.cells[-1]],
                times=review.times,
                old=outputs[station.block].parts.mapped(lambda part, cells=station.cells: part[cells].copy()),  # type: ignore[misc]
                keep=review.keep,
                fill=review.fill,
                corrections=review.corrections,
                is_total=block.is_cumulative is not None and bool(block.is_cumulative[station.cells[:-1]]),
                threshold=self.thresholds[number],
            )
        if self.times is None:
            refills = {number: _from_baseline(own) for number, own in overrulings.items()}
        else:
            values = {number: own.to_refill for number, own in overrulings.items()}
            refills = refilled(blocks, self.times, self.period, values)
        for number, own in overrulings.items():
            station, parts = stations[number], own.parts(refills[number].parts)
            for name, part in outputs[station.block].parts.by_name().items():
                part[station.cells] = getattr(parts, name)
            if self.times is not None:
                outputs[station.block].reports.grid_fill[station.place] = own.grid_fill(
                    refills[number].grid_fill, parts
                )
        return [own.arrays() for own in outputs]


def _from_baseline(own: Overruling) -> Assessment:
    """A stream's answer holds too little to model again, so what the stream expected is the fill."""
    old, is_read = own.old, np.isfinite(own.observed)
    reach = half_normal_quantile(0.9) * band_width(old) / own.threshold
    values, low, high = np.where(
        is_read,
        [old.baseline, old.baseline - reach, old.baseline + reach],
        [old.repaired, old.repaired_low90, old.repaired_high90],
    )
    return Assessment(Parts(repaired=values, repaired_low90=low, repaired_high90=high))


def _lazily(task: _Review, given: Any, arrays: Sequence[Mapping[str, Array]]) -> list[dict[str, Array]]:
    """One task takes all the stations, since with `joint` they fill each other."""
    import dask.array as da
    from dask.delayed import delayed

    new = delayed(_Review.__call__)(delayed(task, traverse=False), given, arrays)
    return [
        {name: da.from_delayed(new[number][name], array.shape, array.dtype) for name, array in own.items()}
        for number, own in enumerate(arrays)
    ]
