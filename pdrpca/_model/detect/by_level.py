"""Statistics among the readings that lie at a like level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints, groups_by, quantile

# Fewer readings in a group make its noise erratic; more groups gain nothing.
_MOST_GROUPS = 10
_LEAST_GROUP = 100


@dataclass(frozen=True, eq=False)
class ByLevel:
    level: Floats
    groups: Ints

    @classmethod
    def of(cls, level: Floats, is_read: Bools) -> ByLevel:
        return cls(level, groups_by(np.where(is_read, level, np.nan), most=_MOST_GROUPS, least_size=_LEAST_GROUP))

    def quantile(self, sizes: Floats, share: float) -> Floats:
        """At each step, among the steps at its level."""
        return np.interp(self.level, self.level[self.groups].mean(axis=1), quantile(sizes[self.groups], share))
