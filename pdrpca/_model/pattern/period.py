"""Choosing the length of a cycle, among the calendar's and those that the data proposes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.pattern.fold_test import Fold
from pdrpca._model.pattern.proposals import MULTIPLES, proposed_lengths
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.sentinels import sentinels
from pdrpca._model.series.units import Units
from pdrpca._model.stats.robust import LEAST_SCALE, nearest_quantile


@dataclass(frozen=True)
class PeriodThresholds:
    min_readings: int = 6
    calendar_risk: float = 3e-4
    # Lengths picked from the data have had many chances to look good.
    search_risk: float = 1e-8
    # A week must explain this share of what the day leaves, to be worth having seven times fewer cycles.
    min_added_share: float = 0.03
    # Every multiple of a period fits as well, so the shortest length with this share of the best power wins.
    min_power_share: float = 0.9
    # In a year of fewer steps than this, a short period is one of the year's own harmonics.
    coarse_year_steps: int = 60
    # A length off the calendar must explain so many times more.
    min_power_ratio: float = 2
    # A fold's power is half the variance that it explains. From this share on, none can explain clearly more.
    unbeatable_power: float = 1 / 3
    # As a share of a period.
    harmonic_tolerance: float = 0.05


_LIMITS = PeriodThresholds()


def detect_period(values: Floats, calendar: Sequence[Layout], year: Layout | None) -> Layout | None:
    """The best layout for a series, or None if it has no season.

    `calendar` holds layouts such as the day and the week, shortest first. The year is the last resort, since
    folding on it leaves few cycles.
    """
    values = tamed(values)
    if np.count_nonzero(~np.isnan(values)) < _LIMITS.min_readings or np.nanstd(values) < LEAST_SCALE:
        return None
    best = _best_on_calendar(values, calendar)
    other = None if best is not None and _is_unbeatable(best, values) else _best_off_calendar(values, year)
    if other is not None and (best is None or _outdoes(other, best)):
        best = other
    if year is not None and _gives_way_to(year, best) and Fold.of(values, year).holds(_LIMITS.calendar_risk):
        return year
    return best.layout if best else None


def tamed(values: Floats) -> Floats:
    """Without units, and with wild readings pulled in."""
    values = np.where(sentinels(values, Layout.regular(len(values), 1)), np.nan, values)
    values = Units.of(values).removed(values)
    low, high = nearest_quantile(values, 0.01), nearest_quantile(values, 0.99)
    margin = (high - low) / 2
    return np.clip(values, low - margin, high + margin) if high > low else values


def _best_on_calendar(values: Floats, calendar: Sequence[Layout]) -> Fold | None:
    best = None
    for layout in calendar:
        fold = Fold.of(values, layout)
        is_better = fold.holds(_LIMITS.calendar_risk) if best is None else _adds_to(fold, best, _LIMITS.min_added_share)
        if is_better:
            best = fold
    return best


def _is_unbeatable(calendar: Fold, values: Floats) -> bool:
    """Whether no length could outdo it, which spares the search: it explains most, and no part of it fits."""
    if calendar.power() < _LIMITS.unbeatable_power * np.nanvar(values):
        return False
    length = calendar.layout.n_phases
    divisors = [divisor for divisor in range(2, length // 2 + 1) if length % divisor == 0]
    longest = [
        divisor for divisor in divisors if not any(other % divisor == 0 for other in divisors if other > divisor)
    ]
    return all(calendar.holds(_LIMITS.calendar_risk, divisor) for divisor in longest)


def _best_off_calendar(values: Floats, year: Layout | None) -> Fold | None:
    lengths = proposed_lengths(values)
    if year is not None:
        lengths = [length for length in lengths if not _is_harmonic(length, year.period)]
    folds = [Fold.of(values, Layout.regular(len(values), length)) for length in lengths]
    folds = [fold for fold in folds if fold.holds(_LIMITS.search_risk)]
    if not folds:
        return None
    most = max(fold.power() for fold in folds)
    return next(fold for fold in folds if fold.power() >= _LIMITS.min_power_share * most)


def _adds_to(longer: Fold, shorter: Fold, share: float) -> bool:
    """Whether the longer cycle explains this share of what the shorter one leaves."""
    beyond = shorter.layout.n_phases
    return longer.holds(_LIMITS.calendar_risk, beyond) and longer.explains(share, beyond)


def _outdoes(other: Fold, calendar: Fold) -> bool:
    length, calendar_length = other.layout.n_phases, calendar.layout.n_phases
    if calendar_length % length:
        return other.power() > _LIMITS.min_power_ratio * calendar.power()
    # Closing hours keep to the calendar, though a shorter cycle may fit the open ones as well.
    is_always_open = bool(calendar.counts.all())
    return length < calendar_length and is_always_open and not _adds_to(calendar, other, share=0.0)


def _gives_way_to(year: Layout, best: Fold | None) -> bool:
    return best is None or year.period < _LIMITS.coarse_year_steps


def _is_harmonic(length: int, period: float) -> bool:
    """Whether the length is near a whole number of periods or half periods."""
    in_periods = [length * harmonic / period for harmonic in (1, 2)]
    return any(abs(own - times) < _LIMITS.harmonic_tolerance for own in in_periods for times in MULTIPLES)
