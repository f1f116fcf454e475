"""What the model's own verdicts say about the input: the net behind all the other checks."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._checks import listed
from pdrpca._diagnosis.wording import of_stations
from pdrpca._kinds import Kind, Kinds
from pdrpca._warnings import warn

_MOST_OUTLIERS = 0.25
"""As a share of a station's readings. With more, it is the model that is wrong."""
_NEGATIVE_CODES = (-9, -99, -99.9, -999, -999.9, -9999, -99999)
_CODES_SHOWN = 8


@dataclass(eq=False)
class Doubts:
    """Gathers the stations of a call, so that each warning is given once."""

    keeps_readings: bool
    """Whether the call hands every reading back unjudged, as `impute` does."""
    misfits: dict[Hashable, float] = field(default_factory=dict)
    codes: dict[Hashable, Floats] = field(default_factory=dict)

    def note(self, name: Hashable, values: Floats, kinds: Kinds | None) -> None:
        if kinds is None:
            return
        is_read = np.isfinite(values)
        counts = np.bincount(kinds[is_read], minlength=len(Kind)).tolist()
        outliers = counts[Kind.SPIKE] + counts[Kind.DEPARTURE]
        if outliers > _MOST_OUTLIERS * sum(counts):
            self.misfits[name] = outliers / sum(counts)
        if not self.keeps_readings:
            return
        is_invalid = is_read & ((kinds == Kind.INVALID) | _is_lone_negative(values))
        if is_invalid.any() and len(codes := _codes(values[is_invalid], values[is_read & ~is_invalid])):
            self.codes[name] = codes

    def warn(self) -> None:
        if self.misfits:
            warn(
                f"The model does not fit the readings{of_stations(list(self.misfits))}: it finds "
                f"{max(self.misfits.values()):.0%} of them to be spikes or departures, so do not rely on the result. "
                "Several stations may be stacked in one series (name their key with by=), the times may be misread "
                "or lack their time of day, the period may be wrong, or the threshold may be too low."
            )
        if self.codes:
            codes = np.unique(np.concatenate(list(self.codes.values())))[:_CODES_SHOWN].tolist()
            warn(
                f"Among the readings{of_stations(list(self.codes))} are codes for a missing value "
                f"({listed(codes)}), and impute returns every reading as it is. Call repair to replace them, or "
                f"make them gaps first: data.mask(data.isin({codes})) in pandas, data.where(~data.isin(...)) in xarray."
            )


def _is_lone_negative(values: Floats) -> Bools:
    """A code such as -99 may lie too near the readings for the model to rule it out, but no other is below zero."""
    is_negative = values < 0
    negatives = values[is_negative]
    is_code = len(negatives) > 0 and negatives[0] in _NEGATIVE_CODES and (negatives == negatives[0]).all()
    return is_negative if is_code else np.zeros(len(values), bool)


def _codes(invalid: Floats, valid: Floats) -> Floats:
    """A reading just past `bounds` is invalid too. A code is a usual one, or lies clear of the rest."""
    if not len(valid):
        return np.unique(invalid)
    distinct, low, high = np.unique(invalid), valid.min() / 2, valid.max() / 2
    is_clear = np.maximum(low - distinct / 2, distinct / 2 - high) > (high - low) / 2
    codes: Floats = distinct[is_clear | (np.isin(distinct, [-1, *_NEGATIVE_CODES]) & (low >= 0))]
    return codes
