"""Stretches with far more scatter than usual."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, strength_of
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, clip, mean, nearest_quantile, quantile, quantile_bins
from pdrpca._model.stats.sequences import cumulative_sum, runs

_USUAL_SHARE = 0.75
# Scatter is judged against that of readings at a like level, but no level is calmer than this share of the whole.
_LEVEL_GROUPS = 6
_LEAST_GROUP = 100
_CALMEST_LEVEL = 0.5
# A reading is evidence for a fault if it scatters so many times more than usual, and against one if less.
_BREAK_EVEN = 1.6
# In noise some readings fall near each other by chance, and a spike is only one reading.
_MOST_AGAINST = 0.7
_MOST_FOR = 2.0
_LEAST_EVIDENCE = 6.0
_SHORTEST = 5
# Without its so many worst readings, a stretch must still hold this much evidence.
_SPIKES = 2
_LEAST_BEYOND_SPIKES = 3.2
# The edges of noise are uncertain by so many readings.
_MARGIN = 2
# Clouds and busy evenings come often. A fault has so many times the evidence of the stretch at this rank.
_HABIT = 8
_BEYOND_HABIT = 2.0
# The surprise of a stretch that has just enough evidence.
_LEAST_SURPRISE = 14
# White noise turns at two readings in three, give or take this over the root of their number. Weather turns less.
_TURNING = 2 / 3
_TURNING_SPREAD = 0.42
_LEAST_TURNING = 0.55
# With so many times the evidence needed, a stretch may turn so many spreads less.
_BEYOND_DOUBT = 1.5
_SPREADS_ALLOWED = 2.5
# Slight evidence adds up, so between these lengths a stretch must also move so many times as much as its surroundings.
_LONG = (50, 500)
_LEAST_RISE = (1.4, 2.0)
_LENGTHS_AROUND = 3
# Moves that come again a day later, or a week later in daily data, are a pattern, though not the usual one.
# The most correlation that noise may show falls between these numbers of readings.
_ECHO_LENGTHS = (30, 90)
_MOST_ECHO = (0.3, 0.15)
_FEWEST_REPEATS_FOR_AN_ECHO = 4


def noisy_faults(levels: Levels) -> list[Fault]:
    evidence = _evidence(levels)
    totals = cumulative_sum(evidence)
    gained = _gained(totals)[1:]
    if gained.max() < _LEAST_EVIDENCE:
        return []
    starts, stops = runs(gained > 0)
    peaks = np.maximum.reduceat(gained, starts)
    habitual = np.sort(peaks)[-_HABIT] if len(peaks) >= _HABIT else 0.0
    limit = max(_LEAST_EVIDENCE, _BEYOND_HABIT * habitual)

    faults, margin_steps = [], []
    pending = list(zip(starts[peaks > limit], stops[peaks > limit], strict=True))
    while pending:
        first, last = pending.pop()
        start, stop = (first + end for end in _best_stretch(totals[first : last + 1]))
        total = totals[stop] - totals[start]
        if total > limit:
            pending += [(first, start), (stop, last)]
            is_plain = _lasts(evidence[start:stop]) and _stands_out(levels, start, stop)
            if is_plain and _is_noise(levels, start, stop, total > _BEYOND_DOUBT * limit):
                faults.append(Fault(Kind.NOISY, levels.steps[start:stop], strength_of(_LEAST_SURPRISE * total / limit)))
                margins = np.r_[max(start - _MARGIN, 0) : start, stop : min(stop + _MARGIN, len(levels))]
                margin_steps.append(levels.steps[margins])
    # The margins come first, so that a neighbouring fault overrules them.
    return [Fault.doubtful(Kind.NOISY, steps) for steps in margin_steps if len(steps)] + faults


def _lasts(evidence: Floats) -> bool:
    """Whether a stretch is more than a few spikes."""
    return bool(len(evidence) >= _SHORTEST and np.sort(evidence)[:-_SPIKES].sum() > _LEAST_BEYOND_SPIKES)


def _evidence(levels: Levels) -> Floats:
    # On a holiday the pattern is missing: the levels then scatter, but the readings do not.
    scatter = np.minimum(_scatter(levels.levels), _scatter(levels.readings))
    expected = levels.smooth + levels.swing[levels.steps]
    groups = quantile_bins(expected, most=_LEVEL_GROUPS, least_size=_LEAST_GROUP)
    usual = np.interp(expected, expected[groups].sum(axis=1) / groups.shape[1], quantile(scatter[groups], _USUAL_SHARE))
    least = _CALMEST_LEVEL * (
        nearest_quantile(scatter, _USUAL_SHARE) or nearest_quantile(scatter[scatter > LEAST_SCALE], 0.5)
    )
    ratios = scatter / (_BREAK_EVEN * np.maximum(usual, least + LEAST_SCALE))
    evidence: Floats = np.log(clip(ratios, np.exp(-_MOST_AGAINST), np.exp(_MOST_FOR)))
    return evidence


def _scatter(values: Floats) -> Floats:
    """Each value's distance from the nearer of its neighbours, so that a spike or an edge accuses no other."""
    moves = np.abs(values[1:] - values[:-1])
    return np.concatenate([moves[:1], np.minimum(moves[1:], moves[:-1]), moves[-1:]])


def _gained(totals: Floats) -> Floats:
    """The most evidence that any stretch ending at each place holds."""
    gained: Floats = totals - np.minimum.accumulate(totals)
    return gained


def _best_stretch(totals: Floats) -> tuple[int, int]:
    stop = int(_gained(totals).argmax())
    return int(totals[: stop + 1].argmin()), stop


def _stands_out(levels: Levels, start: int, stop: int) -> bool:
    reach = max(_LENGTHS_AROUND * (stop - start), 2 * levels.layout.n_phases)
    places = np.r_[max(start - reach, 0) : start - 1, stop : min(stop + reach, len(levels) - 1)]
    # The pattern's own moves do not count.
    around = min(mean(np.abs(view[places + 1] - view[places])) for view in (levels.readings, levels.levels))
    inside = nearest_quantile(levels.moves[start : stop - 1], 0.5)
    return bool(inside >= around * np.interp(stop - start, _LONG, _LEAST_RISE, left=0))


def _is_noise(levels: Levels, start: int, stop: int, is_beyond_doubt: bool) -> bool:
    moves = np.diff(levels.levels[start:stop])
    by_chance = _TURNING - _SPREADS_ALLOWED * _TURNING_SPREAD / np.sqrt(len(moves))
    if np.mean(moves[1:] * moves[:-1] < 0) <= (min(_LEAST_TURNING, by_chance) if is_beyond_doubt else _LEAST_TURNING):
        return False
    layout, steps = levels.layout, levels.steps[start + 1 : stop]
    lag = layout.day
    if lag == 1 or steps[-1] - steps[0] < _FEWEST_REPEATS_FOR_AN_ECHO * lag:
        return True
    # Clipped, or a few spikes would drown the echo.
    largest = nearest_quantile(np.abs(moves), _USUAL_SHARE)
    on_grid = np.zeros(steps[-1] - steps[0] + 1)
    on_grid[steps - steps[0]] = np.clip(moves, -largest, largest)
    echo = on_grid[lag:] @ on_grid[:-lag] / (on_grid @ on_grid + LEAST_SCALE**2)
    return bool(echo < np.interp(len(steps), _ECHO_LENGTHS, _MOST_ECHO))
