"""The four steps of every search for something that lasts: candidates, a score, vetoes, and a selection."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from pdrpca._arrays import Floats
from pdrpca._model.stats.segments import Segments


class Candidate(NamedTuple):
    """One segment whose evidence is enough."""

    start: int
    stop: int
    size: float
    score: float
    """Its evidence over the least that would do, so more than 1."""
    number: int
    """Its position among the detector's candidates."""

    @property
    def places(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def length(self) -> int:
        return self.stop - self.start


Veto: TypeAlias = Callable[[Candidate], bool]
"""True if the candidate has an innocent explanation."""


class Detector(ABC):
    """A subclass holds one series, and keeps its thresholds in one frozen record.

    Candidates and scores are arrays, as they may be many. Vetoes see only the few that score enough, one at a time.
    """

    @abstractmethod
    def candidates(self) -> Segments:
        """Every segment that is worth a score."""

    @abstractmethod
    def scores(self, segments: Segments) -> Floats:
        """Each segment's evidence, over the least that would do."""

    def vetoes(self) -> Sequence[Veto]:
        """The cheapest first."""
        return ()

    def select(self, candidates: list[Candidate]) -> list[Candidate]:
        """Settles what the survivors dispute. Segments that cannot overlap need no selection."""
        return candidates

    def detect(self) -> list[Candidate]:
        segments = self.candidates()
        if not len(segments):
            return []
        scores, vetoes = self.scores(segments), self.vetoes()
        enough = (
            Candidate(int(segments.starts[n]), int(segments.stops[n]), float(segments.sizes[n]), float(scores[n]), n)
            for n in (scores > 1).nonzero()[0].tolist()
        )
        return self.select([candidate for candidate in enough if not any(veto(candidate) for veto in vetoes)])
