"""The stages that come before any model: the instrument's faults, and the effect of what the user knows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind, Kinds, all_ok
from pdrpca._model.effects.effect import Effect
from pdrpca._model.effects.known import Known
from pdrpca._model.effects.register.totals import RegisterModel
from pdrpca._model.faults.fault import Fault, without_faults
from pdrpca._model.faults.screening import Screening, find_faults
from pdrpca._model.grid import Modelled
from pdrpca._model.network.common import NetworkView, revise_faults
from pdrpca._options import Options

# A promotion looks like a shift, and a closed day like a dead sensor.
_MAY_HAVE_A_CAUSE = (Kind.SHIFT, Kind.DEAD)


@dataclass(frozen=True, eq=False)
class Screened:
    series: Modelled
    known: Known
    faults: list[Fault]
    effect: Effect | None = None

    @cached_property
    def sound(self) -> Floats:
        """The modelled values, with gaps at the faults. No later stage learns from any others.

        What may be real has no kind, and only the fills leave it out: a band that saw no clouds would flag them all.
        """
        return without_faults((fault for fault in self.faults if fault.kind != Kind.OK), self.series.values)

    @property
    def kinds(self) -> Kinds:
        """At each step."""
        kinds = all_ok(len(self.sound))
        for fault in self.faults if self.totals is None else self.totals.faults_of_totals:
            kinds[fault.steps] = fault.kind
        return kinds

    @cached_property
    def totals(self) -> RegisterModel | None:
        """For a running total: the way back from its increments."""
        series = self.series
        if series.register is None:
            return None
        return RegisterModel(series.grid.readings, series.register, series.values, self.faults, series.grid.layout)


def screen(
    series: Modelled, options: Options, view: NetworkView | None = None, trial: Screening | None = None
) -> Screened:
    """`view` is what the other stations of a network say, and `trial` what the search for the period has found."""
    values, layout = series.values, series.grid.layout
    known = Known.of(series.grid.readings, values, layout)
    # A register's bounds are those of its total.
    options = options if series.register is None else replace(options, bounds=None)
    faults = find_faults(values, layout, options, known.special_steps, trial)
    return Screened(
        series, known, faults if view is None or not options.refine else revise_faults(faults, values, layout, view)
    )


def unscreened(series: Modelled) -> Screened:
    return Screened(series, Known.of(series.grid.readings, series.values, series.grid.layout), [])


def fit_effects(screened: Screened) -> Screened:
    """Learn what holidays and covariates explain. A shift or a dead stretch that they explain is no fault."""
    faults, known, layout = screened.faults, screened.known, screened.series.grid.layout
    doubtful = [fault for fault in faults if fault.kind in _MAY_HAVE_A_CAUSE and known.covariates is not None]
    values = without_faults([fault for fault in faults if fault not in doubtful], screened.series.values)
    effect = known.effect_on(values, layout)
    if effect is not None and doubtful:
        is_explained = effect.explains(values, [fault.steps for fault in doubtful])
        explained = [fault for fault, is_so in zip(doubtful, is_explained, strict=True) if is_so]
        faults = [fault for fault in faults if fault not in explained]
    return replace(screened, faults=faults, effect=effect)
