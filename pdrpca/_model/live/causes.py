"""The instrument or the world, from the readings so far: an instrument fails at once, and the world builds up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kinds
from pdrpca._model.cause.evidence import Evidence
from pdrpca._model.live.filter import FilterState


@dataclass(frozen=True)
class OnsetThresholds:
    # An onset is abrupt if one step made this share of the departure.
    abrupt_share: float = 0.6
    # It is the instrument's if that step is also so many of the band's scales, and larger than the series' own jumps.
    least_scales: float = 6.0


_ONSET = OnsetThresholds()


def is_sudden(state: FilterState, common_jump: Floats) -> Bools:
    """Whether the run of flags at this state began with a jump that the series does not make."""
    is_large = state.entry > np.maximum(_ONSET.least_scales * state.scale, common_jump)
    sudden: Bools = _is_abrupt(state) & is_large
    return sudden


def onset_evidence(state: FilterState, common_jump: Floats) -> Kinds:
    """For spikes and departures."""
    of_the_world = np.where(_is_abrupt(state), Evidence.HABIT, Evidence.GRADUAL)
    return np.where(is_sudden(state, common_jump), Evidence.SUDDEN, of_the_world).astype(np.int8)


def _is_abrupt(state: FilterState) -> Bools:
    is_abrupt: Bools = state.entry > _ONSET.abrupt_share * np.abs(state.departure)
    return is_abrupt
