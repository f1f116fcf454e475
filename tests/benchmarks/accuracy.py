"""Errors on the bundled counts."""

import time
from unittest.mock import patch

import numpy as np
import pandas as pd
from damage import GAP_LENGTHS, outages, trials
from rivals import Pdrpca, installed
from tqdm import tqdm

import pdrpca
from pdrpca._model.batch import Batch
from pdrpca._model.fill import blend, holdout
from pdrpca._model.fill.stabilise import Stabiliser
from pdrpca._model.pattern.bridge import Bridge


def figures(tool):
    rows = []
    for kind, given, truth, damaged in trials():
        call = getattr(tool, {"clean": "clean", "detect": "anomalies"}.get(kind, "impute"))
        started = time.perf_counter()
        answer = call(given)
        seconds = getattr(tool, "seconds", time.perf_counter() - started)
        if kind == "detect":
            rows.append({"F1": 2 * answer[damaged].sum() / (answer.sum() + damaged.sum())})
        else:
            rows.append({kind: (answer - truth)[damaged].abs().mean(skipna=False)})
        if kind == "clean":
            rows.append({"seconds to clean": seconds})
    return pd.DataFrame(rows).mean()


def against_peers():
    """Mean absolute error in people an hour, by kind of gap and after cleaning; F1 on planted faults."""
    return pd.DataFrame({name: figures(tool) for name, tool in tqdm(installed().items(), disable=None)}).T


def without_each_stage():
    """The same figures, with one stage of the default model switched off."""
    line = np.array([0.0, 1.0])
    stages = {
        "stabilised scale": (Stabiliser, "of", lambda matrix: Stabiliser(line, line)),
        "low-rank drift": (Batch, "_slow_pattern", lambda self, matrix: np.zeros_like(matrix)),
        "bridge": (Bridge, "sharpened", lambda self: (0 * self.values, 1 + 0 * self.values)),
        "varying forecast errors": (Bridge, "sharpened", lambda self: (self.values, 1 + 0 * self.values)),
        "blend": (blend, "blend_weights", lambda errors, *_: np.eye(len(errors))[[0] * len(holdout._DEPTHS)]),
        "learned blend weights": (holdout, "_PRIOR_EVIDENCE", 1e4),
        "neighbours in the band": (Bridge, "left_out", lambda self: 0 * self.values),
    }
    rows = {"default": figures(Pdrpca())}
    for name, change in stages.items():
        with patch.object(*change):
            rows[f"no {name}"] = figures(Pdrpca())
    return pd.DataFrame({**rows, "refine=False": figures(Pdrpca(refine=False))}).T


def intervals():
    """The share of hidden readings inside the interval at each level."""
    rows = []
    for kind, given, truth, hidden in trials():
        if kind in GAP_LENGTHS:
            result = given.rpca.decompose("7D")
            shares = {level: truth.between(*result.interval(level))[hidden].mean() for level in (0.5, 0.9, 0.99)}
            rows.append(pd.Series(shares, name=kind))
    return pd.DataFrame(rows).groupby(level=0, sort=False).mean()


def joint_gain():
    """Mean absolute error in outages of one to seven days, for the six sensors alone and together."""
    counts, rows = pdrpca.datasets.load_pedestrians(), {}
    for year, truth in counts.groupby(counts.index.year):
        hidden = outages(truth, year)
        rows[year] = {
            f"joint={joint}": (truth.mask(hidden).rpca.impute("7D", joint=joint) - truth).abs().values[hidden].mean()
            for joint in (False, True)
        }
    return pd.DataFrame(rows).T
