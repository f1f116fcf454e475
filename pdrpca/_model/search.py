"""The paper's search for λ1, λ2 and η: Bayesian optimisation of the error on hidden readings."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._model.fill.filler import is_smoothed
from pdrpca._model.fill.holdout import gap_shaped
from pdrpca._model.methods import assess_alone
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings
from pdrpca._options import Options

Weights = dict[str, float]


@dataclass(frozen=True)
class SearchSettings:
    # How far each weight may move from where it starts, in powers of ten.
    decades: float = 1.0
    # Until it has seen a few trials, the Gaussian process has nothing to go on.
    random_trials: int = 5
    points_sampled: int = 1000
    # As a share of the first loss. The default of 1% would overlook the gains that there are.
    min_improvement: float = 1e-4
    # Round-off that differs between machines must not steer the search.
    loss_digits: int = 9


_SETTINGS = SearchSettings()


@dataclass(frozen=True, eq=False)
class Subset:
    """One station, with some of its rows to be hidden and filled."""

    readings: Readings
    hidden: Bools

    @classmethod
    def drawn(cls, readings: Readings, share: float, like_gaps: bool, rng: np.random.Generator) -> Subset:
        readings = readings[readings.steps >= 0]
        # Only slots that have rows count, so that nights without rows are not taken for gaps.
        slots, place = np.unique(readings.steps, return_inverse=True)
        missing = np.bincount(place[readings.usable], minlength=len(slots)) == 0
        hidden = gap_shaped(missing, share, rng) if like_gaps else rng.random(len(slots)) < share
        return cls(readings, hidden[place] & readings.usable)

    def error(self, layout: Layout, options: Options) -> float:
        """The mean absolute error of the fills; NaN if none can be made."""
        filled = self._fills(layout, options)
        errors = np.abs(filled - self.readings.values, where=self.hidden, out=np.full(len(filled), np.nan))
        return float(np.nanmean(errors)) if not np.isnan(errors).all() else np.nan

    def _fills(self, layout: Layout, options: Options) -> Floats:
        """Where the weights have no say in the fills, the baseline stands in for them."""
        if is_smoothed(layout, options) and not self.readings.context.is_cumulative:
            given = replace(self.readings, excluded=self.readings.excluded | self.hidden)
            return np.asarray(assess_alone(given, layout, options, "everything", None).parts.baseline)
        given = replace(self.readings, values=np.where(self.hidden, np.nan, self.readings.values))
        return np.asarray(assess_alone(given, layout, options, "imputed", None).parts.imputed)


def search(loss: Callable[[Weights], float], start: Weights, count: int, seed: int) -> Iterator[tuple[Weights, float]]:
    """Each trial and its loss: first `start`, then weights within a factor of ten of it."""
    from skopt import Optimizer
    from skopt.utils import cook_estimator

    space, seed = [(-_SETTINGS.decades, _SETTINGS.decades)] * len(start), seed % 2**32
    optimizer = Optimizer(
        space,
        # Given just the name "GP", the optimiser sets a parameter that scikit-learn 1.10 refuses.
        base_estimator=cook_estimator("GP", space=space, random_state=seed),
        n_initial_points=1 + _SETTINGS.random_trials,
        acq_func="EI",
        acq_optimizer="sampling",
        acq_optimizer_kwargs={"n_points": _SETTINGS.points_sampled},
        acq_func_kwargs={"xi": _SETTINGS.min_improvement},
        random_state=seed,
    )
    powers, first = [0.0] * len(start), 0.0
    for trial in range(count):
        weights = {name: float(value * 10**power) for (name, value), power in zip(start.items(), powers, strict=True)}
        value = loss(weights)
        yield weights, value
        first = first or value or 1.0
        if trial + 1 < count:
            # A flat loss is a fair result here, and scikit-optimize warns about it.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                optimizer.tell(powers, round(value / first, _SETTINGS.loss_digits))
                powers = optimizer.ask()
