"""The band stage: which band a method gets, in the data's units."""

from __future__ import annotations

import numpy as np

from pdrpca._model.band.band import Band
from pdrpca._model.band.paper_noise import constant_scale, row_scales
from pdrpca._model.band.refined import refined_band
from pdrpca._model.pattern.robust_pca import LowRankFit
from pdrpca._model.series.prepared import Prepared
from pdrpca._options import Options


def fit_band(series: Prepared, fit: LowRankFit, options: Options) -> Band:
    layout = series.layout
    centre = layout.unfold(fit.low_rank)
    if options.method == "pcp":
        band = Band(centre, row_scales(fit.low_rank, series.matrix)[layout.phase], fit.report)
    elif options.refine:
        band = refined_band(series, layout.unfold(fit.usual), centre, fit.report)
    else:
        band = Band(centre, np.full(layout.size, constant_scale(fit.low_rank, series.matrix)), fit.report)
    return _restored(band, series)


def _restored(band: Band, series: Prepared) -> Band:
    """In the data's units, and with the closed steps put back."""
    centre, scale = series.restored(band.centre), series.spread_out(band.scale * series.units.spread)
    if band.least_score is None:
        return Band(centre, scale, band.report)
    below, above = (series.spread_out(np.asarray(tail)) for tail in band.tails)
    return Band(centre, scale, band.report, (below, above), np.fmax(series.spread_out(band.least_score), 0))
