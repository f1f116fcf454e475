"""The optimisation problems of Botterman et al. (2022), on plain arrays.

Matrices are phase x cycle, and NaN means unobserved. Nothing is scaled or centred.
"""

from pdrpca._warnings import ConvergenceWarning
from pdrpca.solvers._batch import solve_batch
from pdrpca.solvers._online import solve_online
from pdrpca.solvers._pcp import solve_pcp
from pdrpca.solvers._problem import Solution, estimate_rank

__all__ = ["ConvergenceWarning", "Solution", "estimate_rank", "solve_batch", "solve_online", "solve_pcp"]
