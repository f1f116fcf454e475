"""What is learned of a series before any model is fitted: the instrument's faults, and the effect of what is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.assess import Model
from pdrpca._model.effects.effect import Effect
from pdrpca._model.effects.known import Known
from pdrpca._model.faults.fault import Fault, without_faults
from pdrpca._model.faults.screening import find_faults
from pdrpca._model.informed import Informed
from pdrpca._model.lenient import Lenient
from pdrpca._model.network.common import unshared
from pdrpca._model.series.layout import Layout
from pdrpca._model.smoothed import is_smoothed
from pdrpca._options import Options

# A promotion looks like a shift, and a closed day like a dead sensor.
_MAY_HAVE_A_CAUSE = (Kind.SHIFT, Kind.DEAD)


@dataclass(frozen=True, eq=False)
class Examined:
    values: Floats
    layout: Layout
    faults: list[Fault]
    effect: Effect | None

    @classmethod
    def of(
        cls, values: Floats, layout: Layout, known: Known, options: Options, common: Floats | None = None
    ) -> Examined:
        """`common` is the level that the stations of a network share."""
        faults = find_faults(values, layout, options, known.special_steps)
        if common is not None:
            faults = unshared(faults, values, layout, common)
        doubtful = [fault for fault in faults if fault.kind in _MAY_HAVE_A_CAUSE and known.covariates is not None]
        certain = [fault for fault in faults if fault not in doubtful]
        sound = without_faults(certain, values)
        effect = known.effect_on(sound, layout)
        if effect is None or not doubtful:
            return cls(values, layout, faults, effect)
        is_explained = effect.explains(sound, layout, [fault.steps for fault in doubtful])
        explained = [fault for fault, is_so in zip(doubtful, is_explained, strict=True) if is_so]
        return cls(values, layout, [fault for fault in faults if fault not in explained], effect)

    @property
    def ordinary(self) -> Floats:
        """The sound readings, as they would have been on ordinary days."""
        sound = without_faults(self.faults, self.values)
        return sound if self.effect is None else self.effect.removed(sound, self.layout)

    def sound_model(self, model_of: Callable[[Floats], Model]) -> Model:
        """Of the sound readings. `model_of` builds the model of ordinary ones."""
        model = model_of(self.ordinary)
        if self.effect is None:
            return model
        return Informed(without_faults(self.faults, self.values), self.layout, self.effect, model)

    def model(self, model_of: Callable[[Floats], Model], options: Options) -> Model:
        model = self.sound_model(model_of)
        return Lenient(self.values, self.faults, model, is_smoothed(self.layout, options)) if self.faults else model
