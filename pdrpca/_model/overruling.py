"""One station's result, with the user's verdicts in place of the model's."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import Cause, Kind
from pdrpca._model.band.verdict import Verdict
from pdrpca._model.cause.evidence import Evidence
from pdrpca._model.corrections import Corrected, Correction, corrected
from pdrpca._model.parts import GridFill, Parts
from pdrpca._model.series.gaps import gap_sizes
from pdrpca._model.stats.robust import half_normal_quantile

_UNDONE = (Kind.SHIFT, Kind.DRIFT, Kind.CLOCK)
# A gap is filled again if a reviewed reading lies within its own length of it, or within so many steps.
_LEAST_REACH = 24
# The band of a mended reading reaches this share of the way to it.
_BAND_SHARE = 0.8
_NUDGE = 1e-6


def band_width(parts: Parts) -> Floats:
    """From the baseline to the farther end of the band that has one; 0 if neither has."""
    sides = np.array([parts.baseline - parts.lower, parts.upper - parts.baseline])
    width: Floats = np.where(np.isfinite(sides), sides, 0).max(axis=0)
    return width


@dataclass(frozen=True, eq=False)
class Overruling:
    """By the station's rows. `to_refill` goes to the model, and `parts` takes its answer."""

    observed: Floats
    excluded: Bools
    steps: Ints
    times: Floats
    old: Parts
    keep: Bools
    fill: Bools
    corrections: list[Correction]
    is_total: bool
    threshold: float

    @cached_property
    def to_refill(self) -> Floats:
        """The readings that are now held to be true, with NaN at the rest."""
        trusted = np.where(self._undone.is_known & ~self.fill, self._undone.values, np.nan)
        return np.where(self._kept | self.excluded, self.observed, trusted)

    def parts(self, refill: Parts) -> Parts:
        """Only the `repaired` of `refill`, and its interval, are used."""
        old, undone, observed = self.old, self._undone, self.observed
        is_corrected = (undone.kinds != Kind.OK) & ~self.excluded & ~self._kept
        is_mended = self._is_read & (self.fill | is_corrected)
        is_regapped = self._is_nearby_gap(is_mended | self._kept) & np.isfinite(old.repaired + refill.repaired)
        is_refilled = np.isnan(self.to_refill) & ((is_mended & (self.fill | self._was_trusted)) | is_regapped)

        repaired = np.where(is_corrected, np.clip(undone.values, old.floor, old.ceiling), old.repaired)
        reach = half_normal_quantile(0.9) * band_width(old) / self.threshold
        low, high = (
            np.where(is_refilled, new, np.where(is_corrected, repaired + side * reach, earlier))
            for side, new, earlier in (
                (-1, refill.repaired_low90, old.repaired_low90),
                (1, refill.repaired_high90, old.repaired_high90),
            )
        )
        repaired = np.where(is_refilled, refill.repaired, repaired)
        repaired, low, high = np.where(self._kept, observed, [repaired, np.maximum(low, old.floor), high])
        is_new = is_mended | is_refilled | is_corrected | self._kept
        # A real event under a change point stays out of `cleaned`.
        is_event = is_corrected & (old.cause == Cause.WORLD) & ~is_refilled
        cleaned = np.where(is_event, self._corrected(old.cleaned).values, np.where(is_new, repaired, old.cleaned))
        # `imputed` leaves the readings as they are, so its gaps do not follow a correction.
        follows = is_regapped & ~is_corrected
        has_kind = (old.kind != Kind.OK) & ((old.cause == Cause.INSTRUMENT) | ~is_corrected)
        kind = np.where(
            is_mended & ~has_kind, np.where(is_corrected & ~self.fill, undone.kinds, Kind.REPORTED), old.kind
        )
        parts = replace(
            old,
            repaired=repaired,
            repaired_low90=low,
            repaired_high90=high,
            cleaned=cleaned,
            imputed=np.where(follows, repaired, old.imputed),
            median=np.where(follows, repaired, old.median),
            low90=np.where(follows, low, old.low90),
            high90=np.where(follows, high, old.high90),
            kind=self._coded(kind, is_mended, kind),
            cause=self._coded(old.cause, is_mended, Cause.INSTRUMENT),
            evidence=self._coded(old.evidence, is_mended, Evidence.OWN_KIND),
        )
        return self._in_agreement(parts, is_mended)

    def grid_fill(self, refilled: GridFill | None, parts: Parts) -> GridFill | None:
        """The refill's, with the new result at the steps whose rows are not as measured."""
        if refilled is None:
            return None
        rows = (self.steps >= 0) & np.isfinite(parts.repaired) & (parts.repaired != self.observed)
        values, low, high = ends = np.array([refilled.fill.values, refilled.fill.low, refilled.fill.high])
        by_row = np.array([parts.repaired, parts.repaired_low90, parts.repaired_high90])
        ends[:, self.steps[rows] - refilled.first_step] = by_row[:, rows]
        return replace(refilled, fill=replace(refilled.fill, values=values, low=low, high=high))

    @cached_property
    def _is_read(self) -> Bools:
        is_read: Bools = np.isfinite(self.observed) & ~self.excluded
        return is_read

    @cached_property
    def _kept(self) -> Bools:
        return self.keep & self._is_read

    @cached_property
    def _was_trusted(self) -> Bools:
        """Readings that `repaired` holds as they are, or with a known error undone."""
        is_held = (self.old.repaired == self.observed) | np.isin(self.old.kind, _UNDONE)
        was_trusted: Bools = self._is_read & is_held & np.isfinite(self.old.repaired)
        return was_trusted

    @cached_property
    def _undone(self) -> Corrected:
        return self._corrected(np.where(self._kept, self.observed, self.old.repaired))

    def _corrected(self, values: Floats) -> Corrected:
        return corrected(values, self._was_trusted | self._kept, self.times, self.corrections, self.is_total)

    def _coded(self, old: Ints, is_mended: Bools, code: Ints | int) -> Ints:
        return np.where(self._kept, 0, np.where(is_mended, code, old)).astype(np.int8)

    def _is_nearby_gap(self, is_reviewed: Bools) -> Bools:
        reviewed = np.sort(self.steps[is_reviewed])
        reach = np.maximum(2 * gap_sizes(self.steps, self._is_read), _LEAST_REACH)
        is_near = np.searchsorted(reviewed, self.steps - reach) < np.searchsorted(reviewed, self.steps + reach, "right")
        is_nearby: Bools = is_near & ~np.isfinite(self.observed) & ~self.excluded
        return is_nearby

    def _in_agreement(self, parts: Parts, is_mended: Bools) -> Parts:
        """With the baseline, band, score and mask that go with the new `cleaned`."""
        old, observed, threshold = self.old, self.observed, self.threshold
        is_moved_gap = ~np.isfinite(observed) & np.isfinite(parts.cleaned - old.cleaned)
        is_replaced = (is_mended | is_moved_gap) & np.isfinite(parts.cleaned)
        baseline = np.where(is_replaced, np.asarray(parts.cleaned), np.asarray(old.baseline))
        # A mended reading must lie outside its band, even where it happens to be just what replaces it.
        nudge, width = _NUDGE * np.fmax(np.abs(baseline), _NUDGE), band_width(old)
        baseline = np.where(is_mended & (np.abs(baseline - observed) < nudge), observed + nudge, baseline)
        moved = np.where(is_moved_gap, baseline - old.baseline, 0)
        distance = np.where(is_mended, observed - baseline, np.nan)
        half = np.fmin(np.abs(distance) * _BAND_SHARE, np.where(width > 0, width, np.inf))
        verdict = Verdict(
            score=np.where(is_mended, threshold * distance / half, old.score),
            mask=old.mask | is_mended,
            lower=np.where(is_mended, baseline - half, old.lower + moved),
            upper=np.where(is_mended, baseline + half, old.upper + moved),
        ).excusing(self._kept, observed, threshold)
        ordinary = np.where(verdict.mask, np.where(np.isnan(parts.cleaned), baseline, parts.cleaned), observed)
        return replace(
            parts,
            baseline=baseline,
            anomaly=np.subtract(observed, ordinary, where=verdict.mask, out=np.zeros(len(observed))),
            noise=np.where(np.isfinite(observed), ordinary, np.nan) - baseline,
            **vars(verdict),
        )
