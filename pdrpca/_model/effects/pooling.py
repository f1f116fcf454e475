"""A hierarchical model of days' coefficients: days within names, and names within groups.

    coefficients of a day = its group's + its name's + its own

All three terms are Gaussian, so belief propagation up the tree and down gives what the other days say of each day.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints


@dataclass(frozen=True)
class PoolingSettings:
    rounds: int = 3
    # A day that is far from what the others say counts for less, as under Student's t with these degrees of freedom.
    degrees_of_freedom: float = 4.0
    # The given variances weigh as much as this many days or names.
    prior_evidence: float = 2.0


POOLING = PoolingSettings()


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Gaussians over two coefficients each, in information form, in which independent evidence adds up."""

    precision: Floats
    """With two last axes of 2."""
    pull: Floats
    """The precision times the mean."""

    @classmethod
    def of(cls, means: Floats, deviations: Floats) -> Beliefs:
        """About independent coefficients with these standard deviations."""
        return cls(np.eye(2) / deviations[..., None, :] ** 2, means / deviations**2)

    def __add__(self, other: Beliefs) -> Beliefs:
        return Beliefs(self.precision + other.precision, self.pull + other.pull)

    def __sub__(self, other: Beliefs) -> Beliefs:
        return Beliefs(self.precision - other.precision, self.pull - other.pull)

    def __getitem__(self, which: Ints) -> Beliefs:
        return Beliefs(self.precision[which], self.pull[which])

    @property
    def covariance(self) -> Floats:
        return _inverse(self.precision)

    @property
    def mean(self) -> Floats:
        return _times(self.covariance, self.pull)

    def weighted(self, weights: Floats) -> Beliefs:
        return Beliefs(self.precision * weights[:, None, None], self.pull * weights[:, None])

    def summed(self, owners: Ints, count: int) -> Beliefs:
        precision, pull = np.zeros((count, 2, 2)), np.zeros((count, 2))
        np.add.at(precision, owners, self.precision)
        np.add.at(pull, owners, self.pull)
        return Beliefs(precision, pull)

    def loosened(self, variances: Floats) -> Beliefs:
        """The belief about something that differs from this by noise of these variances."""
        factor = _inverse(np.eye(2) + self.precision * variances[..., None, :])
        return Beliefs(factor @ self.precision, _times(factor, self.pull))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    name: Ints
    """Of each day."""
    group: Ints
    """Of each name."""
    prior: Beliefs
    """For each group."""
    name_variances: Floats
    day_variances: Floats
    """Group x 2: first guesses of how far names differ within the group, and days within a name."""


def from_other_days(readings: Beliefs, tree: Hierarchy) -> Beliefs:
    """For each day, what all the other days' `readings` say of its coefficients."""
    n_names, n_groups, group_of_day = len(tree.group), len(tree.day_variances), tree.group[tree.name]
    name_variances, day_variances = tree.name_variances, tree.day_variances
    weights: Floats = np.ones(len(tree.name))
    name_weights: Floats = np.ones(n_names)
    is_read = readings.precision.any(axis=(1, 2))
    is_lone = np.bincount(tree.name, is_read)[tree.name] < 2
    has_several = np.bincount(group_of_day, is_read, n_groups) > 1
    for _ in range(POOLING.rounds):
        unweighted = readings.loosened(day_variances[group_of_day])
        days = unweighted.weighted(weights)
        names = days.summed(tree.name, n_names)
        unweighted_names = names.loosened(name_variances[tree.group])
        names_for_group = unweighted_names.weighted(name_weights)
        groups = names_for_group.summed(tree.group, n_groups)
        prior = tree.prior.weighted(np.where(has_several, _t_weights(_mahalanobis(tree.prior, groups)[0]), 1))
        other_names = (prior + groups)[tree.group] - names_for_group

        # A name whose other days stand out, as Christmas does in a shop, is left to differ from its group.
        namesakes, spread = names[tree.name] - days, name_variances[group_of_day]
        conformity = _t_weights(_mahalanobis(other_names[tree.name], namesakes.loosened(spread))[0])
        other_days = other_names[tree.name].loosened(spread / conformity[:, None]) + namesakes

        distance, evidence = _mahalanobis(other_days, unweighted)
        day_variances = _refitted(tree.day_variances, day_variances, group_of_day, *evidence, _t_weights(distance))
        weights = np.where(is_lone, 1, _t_weights(distance))
        distance, evidence = _mahalanobis(other_names, unweighted_names)
        name_weights = _t_weights(distance)
        name_variances = _refitted(tree.name_variances, name_variances, tree.group, *evidence, np.ones(n_names))
    return other_days.loosened(day_variances[group_of_day])


def _t_weights(distance: Floats) -> Floats:
    return np.minimum((POOLING.degrees_of_freedom + 2) / (POOLING.degrees_of_freedom + distance), 1)


def _mahalanobis(expected: Beliefs, seen: Beliefs) -> tuple[Floats, tuple[Floats, Floats]]:
    """The squared distance between the two; and for each coefficient, its squared score and the mean of that."""
    factor = _inverse(np.eye(2) + seen.precision @ expected.covariance)
    precision = factor @ seen.precision
    score = _times(factor, seen.pull - _times(seen.precision, expected.mean))
    # One reading a day bears on one mix of the two coefficients only, so its precision has no inverse.
    ridge = 1e-6 * np.trace(precision, axis1=1, axis2=2)[:, None, None] + 1e-12
    distance = (score * _times(_inverse(precision + ridge * np.eye(2)), score)).sum(axis=1)
    return distance, (score**2, np.diagonal(precision, axis1=1, axis2=2))


def _refitted(guess: Floats, variances: Floats, group: Ints, seen: Floats, expected: Floats, weights: Floats) -> Floats:
    """MacKay's update of each group's variances, drawn towards the first guess."""
    own = variances[group]
    squares, counts = POOLING.prior_evidence * guess, np.full(guess.shape, POOLING.prior_evidence)
    np.add.at(squares, group, weights[:, None] * own**2 * seen)
    np.add.at(counts, group, own * expected)
    refitted: Floats = squares / counts
    return refitted


def _inverse(matrices: Floats) -> Floats:
    """Of 2 x 2 matrices, for which this is several times as fast as `np.linalg.inv`."""
    adjugate = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * np.array([[1, -1], [-1, 1]])
    determinant = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    inverse: Floats = adjugate / determinant[..., None, None]
    return inverse


def _times(matrices: Floats, vectors: Floats) -> Floats:
    product: Floats = (matrices * vectors[..., None, :]).sum(axis=-1)
    return product
