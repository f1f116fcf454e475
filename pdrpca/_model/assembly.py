"""Putting a whole result together, for batch calls and streams alike."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._kinds import Kinds
from pdrpca._model.band.judgement import Judgement, RowRules
from pdrpca._model.cause.evidence import causes_of
from pdrpca._model.fill.result import Fill
from pdrpca._model.parts import Parts
from pdrpca._options import Options


def assemble(
    rules: RowRules,
    judgement: Judgement,
    evidence: Kinds,
    imputed: Fill,
    repaired: Fill,
    cleaned: Floats,
    options: Options,
) -> Parts:
    """The fills are by row, and hold the reading wherever they replace none."""
    values, mask = rules.values, judgement.verdict.mask
    # Deep in a gap the fill knows more than the band's centre, which was made to judge readings.
    at_readings = np.where(np.isnan(judgement.centre), values, judgement.centre)
    baseline = np.where(rules.is_gap & np.isfinite(cleaned), cleaned, at_readings)
    ordinary = np.where(mask, np.where(np.isnan(cleaned), baseline, cleaned), values)
    lower, upper = _band_around(baseline, rules, judgement, options)
    # The band grows to hold a replacement, unless it would then hold the faulty reading too.
    holds_replacement = mask & np.where(values < lower, ordinary > values, ordinary < values)
    return Parts(
        baseline=baseline,
        anomaly=np.subtract(values, ordinary, where=mask, out=np.zeros(len(values))),
        noise=np.where(np.isfinite(values), ordinary, np.nan) - baseline,
        score=judgement.verdict.score,
        mask=mask,
        lower=np.where(holds_replacement, np.minimum(lower, ordinary), lower),
        upper=np.where(holds_replacement, np.maximum(upper, ordinary), upper),
        imputed=imputed.values,
        cleaned=cleaned,
        kind=judgement.kinds,
        low90=imputed.low,
        high90=imputed.high,
        median=imputed.values if imputed.median is None else imputed.median,
        floor=np.full(len(values), rules.bounds.floor),
        ceiling=np.full(len(values), rules.bounds.ceiling),
        repaired=repaired.values,
        repaired_low90=np.minimum(repaired.low, repaired.values),
        repaired_high90=np.maximum(repaired.high, repaired.values),
        cause=causes_of(evidence),
        evidence=evidence,
    )


def _band_around(baseline: Floats, rules: RowRules, judgement: Judgement, options: Options) -> tuple[Floats, Floats]:
    """The verdict's band, moved with the baseline in gaps, and blank where nothing is judged."""
    lower, upper = judgement.verdict.lower, judgement.verdict.upper
    if options.direction != "up":
        lower = np.where(rules.is_gap, rules.bounded(baseline - options.threshold * judgement.below), lower)
    if options.direction != "down":
        upper = np.where(rules.is_gap, rules.bounded(baseline + options.threshold * judgement.above), upper)
    return np.where(rules.is_blank, np.nan, lower), np.where(rules.is_blank, np.nan, upper)
