"""Which model a station gets."""

from __future__ import annotations

from pdrpca._model.online import assess_online
from pdrpca._model.parts import Assessment, Job
from pdrpca._model.pipeline import assess_station
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options


def assess_alone(readings: Readings, layout: Layout, options: Options, job: Job, max_gap: int | None) -> Assessment:
    if options.method == "online":
        return assess_online([readings], layout, options, job, max_gap)[0]
    return assess_station(readings, layout, options, job, max_gap)
