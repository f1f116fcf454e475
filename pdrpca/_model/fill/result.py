"""What every way of filling returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pdrpca._arrays import Floats


@dataclass(frozen=True, eq=False)
class Fill:
    """The series with its gaps filled, and the ends of a 90% interval."""

    values: Floats
    low: Floats
    high: Floats
    tail: float = 1.0
    """The width at another level is this power of the normal distribution's."""
    excess: Floats | float = 0.0
    """While `values` are medians: what the means have more."""
    median: Floats | None = None
    """Once `values` are means: the medians, which the interval is built around."""

    @classmethod
    def exact(cls, values: Floats) -> Fill:
        return cls(values, values, values)

    def mapped(self, function: Callable[[Floats], Floats]) -> Fill:
        """With the function applied to the fills and to each of their quantiles."""
        if self.low is self.values is self.high and self.median is None:
            exact = function(self.values)
            return Fill(exact, exact, exact, self.tail, self.excess)
        median = None if self.median is None else function(self.median)
        return Fill(function(self.values), function(self.low), function(self.high), self.tail, self.excess, median)

    def moved(self, amounts: Floats) -> Fill:
        return self.mapped(lambda own: own + amounts)
