"""One plain sentence for each event, with its evidence in the data's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.cause.evidence import Evidence
from pdrpca._model.parts import Parts
from pdrpca._model.stats.sequences import runs

# Fewer sound readings, as in a stream's answer, say nothing of what is usual elsewhere.
_FEWEST_ELSEWHERE = 24
_GROUNDS = {
    Evidence.SUDDEN: "the jump is sudden, and the series makes no habit of such jumps",
    Evidence.IMPLAUSIBLE: "that is far beyond all the sound readings",
    Evidence.GRADUAL: "it comes or goes by degrees, as real events do",
    Evidence.HABIT: "the series often moves as far at once",
    Evidence.SHARED: "the other stations move the same way",
    Evidence.HOLIDAY: "it falls on or next to a holiday",
    Evidence.COVARIATE: "the covariates push the same way",
    Evidence.YEARLY: "other years have the like on that date",
    Evidence.CONFIRMED: "the register's later readings build on it",
}


@dataclass(frozen=True, eq=False)
class Explainer:
    """For one station, whose rows are in order of time."""

    observed: Floats
    parts: Parts
    is_total: bool
    notes: Sequence[tuple[Bools, str]]
    """The rows that each review has mended, and why. Later ones prevail."""

    @cached_property
    def note_numbers(self) -> Ints:
        """For each row, its place among the notes; -1 if it has none."""
        numbers = np.full(len(self.observed), -1)
        for number, (rows, _) in enumerate(self.notes):
            numbers[rows] = number
        return numbers

    def reason(self, places: Ints) -> str:
        if (note := int(self.note_numbers[places[0]])) >= 0:
            return self.notes[note][1]
        values, expected = self.observed[places], self.parts.baseline[places]
        kind = Kind(self.parts.kind[places[0]])
        with np.errstate(over="ignore", invalid="ignore"):
            if kind not in (Kind.SPIKE, Kind.DEPARTURE):
                return self._of_fault(kind, values, expected)
            peak = np.abs(values - expected).argmax()
        subject = "A reading of" if len(places) == 1 else f"{len(places):,} readings reach"
        grounds = _GROUNDS[Evidence(self.parts.evidence[places[peak]])]
        return f"{subject} {_versus(values[peak], expected[peak])}; {grounds}."

    def _of_fault(self, kind: Kind, values: Floats, expected: Floats) -> str:
        count, first = f"{len(values):,} reading{'s' * (len(values) != 1)}", figure(values[0])
        if kind == Kind.STUCK and np.ptp(values) == 0:
            return f"{count.replace(' ', ' equal ')} of {first}{self._longest_run}."
        if kind == Kind.STUCK:
            return f"{count} stay within {figure(float(np.ptp(values)))} of {first}{self._usual_move}."
        if kind == Kind.DEAD:
            return f"{count} of {_versus(values.mean(), expected.mean())}."
        if kind == Kind.INTERPOLATED:
            return f"{count} on a straight line from {first} to {figure(values[-1])}{self._usual_move}."
        if kind == Kind.SHIFT and self.is_total:
            return (
                f"The register leaps by {figure(values[0] - expected[0])} and stays there; that is not counted as use."
            )
        if kind == Kind.SHIFT:
            return f"The level steps away and back: {count} with a mean of {_versus(values.mean(), expected.mean())}."
        if kind == Kind.NOISY:
            scatter = np.abs(np.diff(values) if len(values) > 1 else values - expected).mean()
            return f"{count} with random moves of about {figure(scatter)}{self._usual_move}."
        if kind == Kind.CATCH_UP:
            return f"It makes up for the silence before it, with {_versus(values[0], expected[0])}."
        worst = np.abs(values - expected).argmax()
        return f"{count} that cannot be true, as far off as {_versus(values[worst], expected[worst])}."

    @cached_property
    def _sound(self) -> Floats:
        sound: Floats = self.observed[np.isfinite(self.observed) & (self.parts.kind == Kind.OK)]
        return sound

    @cached_property
    def _longest_run(self) -> str:
        if len(self._sound) < _FEWEST_ELSEWHERE:
            return ", where the series should move"
        starts, stops = runs(self._sound[1:] == self._sound[:-1])
        return f"; elsewhere the longest run is {(stops - starts).max(initial=0) + 1:,}"

    @cached_property
    def _usual_move(self) -> str:
        if len(self._sound) < _FEWEST_ELSEWHERE:
            return ""
        return f"; elsewhere a step moves them by about {figure(np.abs(np.diff(self._sound)).mean())}"


def figure(value: float, digits: int = 3) -> str:
    """With so many significant digits at least, and thousands separated."""
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    decimals = max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def _versus(value: float, expected: float) -> str:
    """With enough digits to show how the two differ."""
    ratio = abs(value) / (abs(value - expected) or np.inf)
    digits = int(np.clip(2 + np.log10(ratio), 3, 12)) if 0 < ratio < np.inf else 3
    return f"{figure(value, digits)}, where about {figure(expected, digits)} is expected"
