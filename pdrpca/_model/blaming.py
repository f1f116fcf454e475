"""The cause stage: gathering what the earlier stages know, for the rules in `cause/`."""

from __future__ import annotations

import numpy as np

from pdrpca._kinds import Kinds
from pdrpca._model.adjustments import Adjustment
from pdrpca._model.band.judgement import Judgement, RowRules
from pdrpca._model.cause.attribution import Surroundings, attribute, by_kind_alone
from pdrpca._model.cause.evidence import Evidence
from pdrpca._model.network.peers import Peers
from pdrpca._model.parts import Job
from pdrpca._model.pattern.robust_pca import LowRankFit
from pdrpca._model.screen import Screened
from pdrpca._model.series.prepared import Prepared

MOST_OF_THE_WORLD = 0.05
"""`clean` warns if real events make more than this share of a station's total."""


def needs_causes(job: Job, rules: RowRules, judgement: Judgement) -> bool:
    """`clean` replaces a reading whatever its cause, so it asks only if it may have to warn."""
    if job != "cleaned":
        return job != "imputed"
    is_open = by_kind_alone(judgement.kinds) == Evidence.GRADUAL.value
    at_stake = np.abs(rules.values[is_open] - judgement.centre[is_open]).sum()
    # A replacement may lie farther from the reading than the band's centre does.
    return bool(2 * at_stake > MOST_OF_THE_WORLD * np.fmax(np.abs(rules.judged), 0) @ ~judgement.verdict.mask)


def find_causes(
    rules: RowRules, judgement: Judgement, screened: Screened, ordinary: Prepared, fit: LowRankFit, peers: Peers | None
) -> Kinds:
    """The `Evidence` at each row."""
    if screened.totals is not None:
        # A row that is not confirmed is belied by the other readings of its step.
        evidence = by_kind_alone(judgement.kinds, Evidence.CONFIRMED)
        evidence[(evidence == Evidence.CONFIRMED) & ~rules.frozen] = Evidence.SUDDEN
        return evidence
    grid, special = screened.series.grid, screened.known.special_steps
    pattern = ordinary.restored(ordinary.layout.unfold(fit.low_rank))
    effects: dict[Evidence, Adjustment | None] = {
        Evidence.SHARED: peers,
        Evidence.HOLIDAY if screened.known.covariates is None else Evidence.COVARIATE: screened.effect,
    }
    explained = {grounds: pattern - own.transform(pattern) for grounds, own in effects.items() if own is not None}
    is_holiday = np.zeros(grid.layout.size, bool) if special is None else special
    values = ordinary.restored(ordinary.values)
    return attribute(rules, judgement, Surroundings(grid.layout, grid.values, values, pattern, explained, is_holiday))
