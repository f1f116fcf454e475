"""One station, from its rows to its result. The period is known by now; `season.py` finds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.adjustments import adjustments_of, put_back, take_out
from pdrpca._model.band.fitting import fit_band
from pdrpca._model.band.judgement import judge
from pdrpca._model.blaming import find_causes, needs_causes
from pdrpca._model.cause.attribution import by_kind_alone
from pdrpca._model.cause.evidence import Evidence
from pdrpca._model.faults.screening import Screening
from pdrpca._model.filling import FillStage
from pdrpca._model.grid import Gridded, check_enough, modelled_grid, to_grid, to_increments
from pdrpca._model.network.common import NetworkView, common_level
from pdrpca._model.network.peers import Peers, find_peers
from pdrpca._model.parts import Assessment, Job, Parts
from pdrpca._model.pattern.robust_pca import robust_pca
from pdrpca._model.rewriting import imputed_rows, rewrite, row_rules
from pdrpca._model.screen import fit_effects, screen, unscreened
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings, TooLittleData
from pdrpca._options import Options


def run_stages(
    grid: Gridded,
    options: Options,
    job: Job,
    peers: Peers | None = None,
    trial: Screening | None = None,
    screens: bool = True,
) -> Assessment:
    """The whole flow. Each job leaves as soon as it has its part, so `anomalies` pays for no fill."""
    series = to_increments(grid, options)
    screened = screen(series, options, None if peers is None else peers.view, trial) if screens else unscreened(series)
    screened = fit_effects(screened)
    adjustments = adjustments_of(screened, peers)
    ordinary = take_out(adjustments, screened, peers)
    rules = row_rules(screened, options)
    if job == "imputed" and options.refine:
        imputed = imputed_rows(rules, FillStage.of(screened, adjustments, ordinary, options))
        return Assessment(Parts(imputed=imputed.values, kind=screened.kinds[rules.steps]))

    low_rank = robust_pca(ordinary, options)
    band = fit_band(ordinary, low_rank, options)
    band = put_back(adjustments, screened, band)
    judgement = judge(rules, band, options)
    found = Parts(score=judgement.verdict.score, mask=judgement.verdict.mask, kind=judgement.kinds)
    if job in ("mask", "score"):
        return Assessment(found.for_job(job), band.report)

    evidence = by_kind_alone(judgement.kinds, Evidence.SUDDEN)
    if needs_causes(job, rules, judgement):
        evidence = find_causes(rules, judgement, screened, ordinary, low_rank, peers)
    fills = FillStage.of(screened, adjustments, ordinary, options, band)
    return rewrite(rules, judgement, evidence, fills, job, band.report)


def assess_station(
    readings: Readings,
    layout: Layout,
    options: Options,
    job: Job,
    max_gap: int | None,
    peers: Peers | None = None,
    trial: Screening | None = None,
    screens: bool = True,
) -> Assessment:
    """Rows at step -1 have no time, and are left as they are; so is a station with too little data.

    `screens` is False after a review, which has settled what the faults are.
    """
    is_timed = readings.steps >= 0
    try:
        timed = readings if is_timed.all() else readings[is_timed]
        check_enough(timed, layout)
        grid = to_grid(timed, layout, options, max_gap, None if peers is None else peers.seen)
        own_peers = None if peers is None else peers.within(grid.span, grid.layout)
        found = run_stages(grid, options, job, own_peers, trial, screens)
    except TooLittleData as problem:
        return replace(Assessment.untouched(readings.values, job), problem=str(problem))
    if timed is readings:
        return found
    result = Assessment.untouched(readings.values, job)
    result.insert(is_timed, found)
    return result


def peers_of(stations: Sequence[Readings], layout: Layout, settings: Sequence[Options]) -> list[Peers | None]:
    """What the other stations say about each. They learn from the first stages' output: sound, ordinary readings."""
    timed = [own[own.steps >= 0] for own in stations]
    view = common_level([modelled_grid(own, layout.size) for own in timed], layout)
    grids = [_ordinary_readings(own, layout, options, view) for own, options in zip(timed, settings, strict=True)]
    return find_peers(grids, layout, view)


def _ordinary_readings(readings: Readings, layout: Layout, options: Options, view: NetworkView) -> Floats | None:
    try:
        check_enough(readings, layout)
        grid = to_grid(readings, layout, options, None)
        screened = fit_effects(screen(to_increments(grid, options), options, view[grid.span]))
    except TooLittleData:
        return None
    values = np.full(layout.size, np.nan)
    values[grid.span] = screened.sound if screened.effect is None else screened.effect.transform(screened.sound)
    return values
