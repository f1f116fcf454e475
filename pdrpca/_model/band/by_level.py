"""Statistics among the readings that lie at a like level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.stats.robust import quantile_bins


@dataclass(frozen=True)
class GroupSettings:
    # Fewer readings in a group make its noise erratic; more groups gain nothing.
    max_count: int = 10
    min_size: int = 100


_GROUPS = GroupSettings()


@dataclass(frozen=True, eq=False)
class ByLevel:
    level: Floats
    groups: Ints
    group_levels: Floats

    @classmethod
    def of(cls, level: Floats, is_read: Bools) -> ByLevel:
        groups = quantile_bins(np.where(is_read, level, np.nan), most=_GROUPS.max_count, least_size=_GROUPS.min_size)
        return cls(level, groups, level[groups].sum(axis=1) / groups.shape[1])

    def quantile(self, sizes: Floats, share: float) -> Floats:
        """At each step, among the steps at its level. `sizes` are known wherever there is a reading."""
        grouped = sizes[self.groups]
        rank = round(share * (grouped.shape[1] - 1))
        grouped.partition(rank)
        return np.interp(self.level, self.group_levels, grouped[:, rank])
