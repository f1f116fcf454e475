"""How much wider the band must be on each side, for series that are healthy but skewed."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats, neighbours, typical

# A side's reach is this quantile of its runs. Higher ones would take common faults for a tail.
_RUN_SHARE = 0.98
_SHARE_OF_REACH = 0.57
_NARROWEST = 0.9
# The larger of the two prevails, smoothly.
_SOFTNESS = 4


def tail_of(errors: Floats) -> float:
    """The factor for the positive side. `errors` are those of consecutive readings, in units of the noise.

    An oven or a cloud lasts more than one reading and a spike does not, so only what a neighbour shares counts.
    """
    shared = np.minimum(errors, np.maximum(*neighbours(errors)))
    reach = max(typical(shared, _RUN_SHARE), 0)
    return float((_NARROWEST**_SOFTNESS + (_SHARE_OF_REACH * reach) ** _SOFTNESS) ** (1 / _SOFTNESS))
