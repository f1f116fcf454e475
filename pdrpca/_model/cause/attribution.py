"""The cause stage."""

from __future__ import annotations

import numpy as np

from pdrpca._kinds import Kind, Kinds
from pdrpca._model.cause.evidence import Evidence


def by_kind_alone(kinds: Kinds) -> Kinds:
    """The evidence before any is weighed: spikes are sudden, and departures gradual."""
    cases = [kinds == Kind.OK, kinds == Kind.SPIKE, kinds == Kind.DEPARTURE]
    return np.select(cases, [Evidence.NONE, Evidence.SUDDEN, Evidence.GRADUAL], Evidence.OWN_KIND).astype(np.int8)
