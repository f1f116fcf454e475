"""The robust PCA stage: the paper's problem, solved on a standardised phase x cycle matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.pattern.low_rank import Report, penalties_for, solve
from pdrpca._model.pattern.scales import overall_scale, phase_scales
from pdrpca._model.pattern.usual import profile, usual_pattern
from pdrpca._model.series.prepared import Prepared
from pdrpca._options import Options


@dataclass(frozen=True, eq=False)
class LowRankFit:
    """Phase x cycle, without units."""

    usual: Floats
    """The seasonal profile that the matrix was centred on."""
    low_rank: Floats
    """That, plus the paper's X."""
    report: Report


def robust_pca(series: Prepared, options: Options) -> LowRankFit:
    matrix = series.matrix
    usual = usual_pattern(matrix) if options.refine else profile(matrix)
    scale = phase_scales(matrix - usual) if options.refine else np.array([[overall_scale(matrix - usual)]])
    low_rank, report = solve((matrix - usual) / scale, penalties_for(options, matrix.shape), options)
    return LowRankFit(usual, usual + scale * low_rank, report)
