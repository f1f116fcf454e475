"""The cause stage: a spike or a departure is the instrument's if it is sudden, and nothing in the world explains it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind, Kinds
from pdrpca._model.band.judgement import Judgement, RowRules
from pdrpca._model.cause.evidence import Evidence
from pdrpca._model.cause.excursions import EDGES, Excursions, Residuals
from pdrpca._model.cause.recurrence import keeps_to_hours, recurs_yearly
from pdrpca._model.series.layout import Layout


@dataclass(frozen=True)
class ExcuseLimits:
    """When the world may explain a sudden excursion. Distances are in ranges of the sound readings."""

    max_distance: float = 1.5
    """Only a habit excuses an excursion that lies farther beyond them."""
    implausible_distance: float = 10.0
    """Farther still, it is the instrument's whatever its edges."""
    min_explained: float = 0.2
    """The share of both jumps that the other stations or the covariates must make too."""


EXCUSES = ExcuseLimits()


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the earlier stages know at each step, in the data's units."""

    layout: Layout
    values: Floats
    ordinary: Floats
    """The sound readings, with the effects taken out."""
    pattern: Floats
    """Their low-rank part."""
    explained: Mapping[Evidence, Floats]
    """What each effect adds to the pattern."""
    is_holiday: Bools


def by_kind_alone(kinds: Kinds, otherwise: Evidence = Evidence.GRADUAL) -> Kinds:
    """Every kind but `spike` and `departure` is the instrument's."""
    return _evidence_of_kinds(otherwise).take(kinds)


@cache
def _evidence_of_kinds(otherwise: Evidence) -> Kinds:
    others = {Kind.OK: Evidence.NONE, Kind.SPIKE: otherwise, Kind.DEPARTURE: otherwise}
    return np.array([others.get(kind, Evidence.OWN_KIND) for kind in Kind], np.int8)


def attribute(rules: RowRules, judgement: Judgement, around: Surroundings) -> Kinds:
    """The `Evidence` at each row."""
    evidence = by_kind_alone(judgement.kinds)
    rows = np.flatnonzero(evidence == Evidence.GRADUAL)
    if not len(rows):
        return evidence
    # A step is flagged if its own value is. Otherwise the row is belied by the other readings of that step.
    steps, verdict = rules.steps[rows], judgement.verdict
    sides = np.zeros(around.layout.size, np.int64)
    sides[steps] = 1 * (around.values[steps] > verdict.upper[rows]) - (around.values[steps] < verdict.lower[rows])
    read = np.flatnonzero(~np.isnan(around.ordinary - around.pattern))
    series = Residuals(read, around.ordinary[read], (around.ordinary - around.pattern)[read], sides[read])
    by_step = np.full(around.layout.size, Evidence.SUDDEN, np.int8)
    if series.sides.any() and not series.sides.all():
        by_step[read[series.sides != 0]] = _weighed(series, around)[series.sides != 0]
    evidence[rows] = by_step[steps]
    return evidence


def _weighed(series: Residuals, around: Surroundings) -> Kinds:
    evidence = np.zeros(len(series.steps), np.int8)
    sound = series.values[series.sides == 0]
    distances = np.maximum(series.values - sound.max(), sound.min() - series.values) / (np.ptp(sound) or np.inf)

    whole = Excursions.flagged(series)
    edges = whole.edges(series.moves)
    is_sudden = edges > EDGES.min_share * whole.sizes(series.residuals)
    evidence[whole.places] = np.where(is_sudden, Evidence.HABIT, Evidence.GRADUAL).repeat(whole.lengths)
    sudden = whole[is_sudden & (edges > series.least_jump)]
    evidence[sudden.places] = _excuses(sudden, series, around, distances).repeat(sudden.lengths)

    inner = Excursions.between_jumps(series, evidence == Evidence.GRADUAL)
    inner = inner[_stands_on_its_edges(inner, series)] if len(inner.starts) else inner
    evidence[inner.places] = _excuses(inner, series, around, distances).repeat(inner.lengths)
    evidence[(distances > EXCUSES.implausible_distance) & (evidence != Evidence.HABIT)] = Evidence.IMPLAUSIBLE
    return evidence


def _stands_on_its_edges(inner: Excursions, series: Residuals) -> Bools:
    """Whether its edges make most of its height above the readings on either side, and end no steep ramp."""
    beside = (series.residuals[inner.starts - 1] + series.residuals[inner.stops]) / 2
    edges, wider = inner.edges(series.moves), Excursions(inner.starts - 1, inner.stops + 1, inner.sides)
    is_tall = edges > EDGES.min_share * np.abs(inner.means(series.residuals) - beside)
    stands: Bools = is_tall & ~(wider.edges(series.moves) > EDGES.max_ramp * edges)
    return stands


def _excuses(sudden: Excursions, series: Residuals, around: Surroundings, distances: Floats) -> Kinds:
    """For each excursion, the first thing in the world that explains it; SUDDEN if none does."""
    if not len(sudden.starts):
        return np.zeros(0, np.int8)
    edges = sudden.edges(series.moves)
    excuses = {
        grounds: sudden.edges(np.diff(amounts[series.steps])) > EXCUSES.min_explained * edges
        for grounds, amounts in around.explained.items()
    }
    # A holiday or a festival lasts for hours, so it explains no lone reading of a finer series.
    is_long = (sudden.lengths > 2) | (around.layout.shortest < 12)
    is_on_holiday = is_long & (sudden.means(around.is_holiday[series.steps]) > 0.5)
    excuses[Evidence.HOLIDAY] = is_on_holiday | excuses.get(Evidence.HOLIDAY, False)
    excuses[Evidence.YEARLY] = is_long & recurs_yearly(sudden, series, around.layout)
    is_near = sudden.means(distances) < EXCUSES.max_distance
    excuses = {grounds: is_near & own for grounds, own in excuses.items()}
    # A kettle is many times a home's idle range.
    excuses[Evidence.HABIT] = keeps_to_hours(sudden, series, around.layout)
    return np.select(list(excuses.values()), list(excuses), Evidence.SUDDEN).astype(np.int8)
