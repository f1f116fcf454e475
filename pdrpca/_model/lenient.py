"""The fills beside a frozen stretch that may be real, such as a coarse sensor's reading on a calm night."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.detect.fault import Fault, without
from pdrpca._model.fill.blend import Fill
from pdrpca._model.screened import Screened

_MAY_BE_REAL = (Kind.STUCK, Kind.INTERPOLATED)
_LEAST_SHARE_EXPECTED = 0.95


@dataclass(frozen=True, eq=False)
class Lenient(Screened):
    """Where such readings stay, and are what the healthy ones would lead one to expect, they inform the fills."""

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        fill = super().fill(values, cleaned)
        plain = [fault for fault in self.faults if cleaned or not _may_inform(fault, values, fill)]
        return fill if len(plain) == len(self.faults) else self.model.fill(without(plain, values), cleaned)


def _may_inform(fault: Fault, values: Floats, fill: Fill) -> bool:
    steps = fault.steps
    if fault.kind not in _MAY_BE_REAL or not np.isnan(values[max(steps[0] - 1, 0) : steps[-1] + 2]).any():
        return False
    is_expected = (fill.low[steps] <= values[steps]) & (values[steps] <= fill.high[steps])
    return bool(is_expected.mean() >= _LEAST_SHARE_EXPECTED)
