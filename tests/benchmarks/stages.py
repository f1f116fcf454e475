"""What each stage of the default model gains: the same trials, with that stage switched off."""

from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from accuracy import errors, f1, percent_flagged
from damage import is_working, lasting_trials, trials
from rivals import Pdrpca

from pdrpca._model import screen
from pdrpca._model.band import noise, refined
from pdrpca._model.fill import blend, holdout
from pdrpca._model.pattern.gaussian_process import GaussianProcess
from pdrpca._model.stats.box_cox import BoxCox

# No singular value survives this weight, so the low-rank part is zero.
NO_LOW_RANK = 1e9


class Variant(NamedTuple):
    keywords: dict
    replaced: tuple = ()
    """What `patch.object` takes."""


def replacing(*replaced):
    return Variant({}, replaced)


RPCA = {
    "Nothing": Variant({}),
    "The low-rank part (`lambda1=1e9`)": Variant({"lambda1": NO_LOW_RANK}),
    "Its temporal term (`lags=()`)": Variant({"lags": ()}),
}
PAPER = {
    "Every added stage (`refine=False`)": Variant({"refine": False}),
    "Those and the temporal term": Variant({"refine": False, "lags": ()}),
    "Those and the low-rank part": Variant({"refine": False, "lambda1": NO_LOW_RANK}),
}
SCORING = {
    "Screening": replacing(screen, "find_faults", lambda *_: []),
    "Neighbours": replacing(refined, "_blended", lambda values, low_rank, *_: low_rank),
    "Tails": replacing(noise, "tail_of", lambda *_: 1.0),
    "Departures": replacing(refined, "departure_scores", lambda distances, *_: np.zeros(len(distances))),
    "Clusters": replacing(refined, "raised_by_scan", lambda scores: scores),
    "Ranking by neighbours": replacing(refined, "ranked_by_neighbours", lambda scores: scores),
}
FILLING = {
    "Stabilised scale": replacing(BoxCox, "of", lambda *_: BoxCox.straight()),
    "Gaussian process": replacing(
        GaussianProcess, "heteroscedastic", lambda self: (0 * self.values, 1 + 0 * self.values)
    ),
    "Varying forecast errors": replacing(
        GaussianProcess, "heteroscedastic", lambda self: (self.values, 1 + 0 * self.values)
    ),
    "Windows of other days": replacing(blend, "window_fill", lambda residual, *_: residual),
    "Similar days": replacing(blend, "likeliest_days", lambda values, wanted, _: np.full(wanted.sum(), np.nan)),
    "Blend": replacing(blend, "blend_weights", lambda errors, *_: np.eye(len(errors))[[0] * len(holdout._DEPTHS)]),
    "Learned weights": replacing(holdout, "_SETTINGS", replace(holdout._SETTINGS, prior_evidence=1e4)),
}


def compared(stages, measure):
    rows = {}
    for name, (keywords, replaced) in {**RPCA, **stages, **PAPER}.items():
        with patch.object(*replaced) if replaced else nullcontext():
            rows[name] = pd.Series(measure(Pdrpca(**keywords)))
        if name != "Nothing" and rows[name].equals(rows["Nothing"]):
            raise RuntimeError(f"{name!r} changed nothing, so it no longer switches its stage off.")
    return pd.DataFrame(rows).T.rename_axis("Without")


def average_precision(sizes, trial):
    """The mean, over the faulty readings, of the share of faults among the readings that score as high or higher."""
    scored = is_working(trial.truth)
    ranks = sizes[scored].rank(ascending=False, method="max")[trial.damaged[scored]]
    return (ranks.rank(method="max") / ranks).mean()


def in_the_score():
    """Average precision and F1 on brief and on lasting faults, and percent flagged with nothing planted."""
    groups = {"Brief": [trial for trial in trials() if trial.kind == "detect"], "Lasting": list(lasting_trials())}

    def measure(tool):
        figures = {}
        for name, group in groups.items():
            scored = [(trial.given.rpca.score(options=tool.options).abs(), trial) for trial in group]
            figures[f"{name} AP"] = np.mean([average_precision(*pair) for pair in scored])
            figures[f"{name} F1"] = np.mean([f1(sizes > tool.options.threshold, trial) for sizes, trial in scored])
        return {**figures, "Flagged, %": percent_flagged(tool)}

    return compared(SCORING, measure)


def in_the_fill():
    """Mean absolute error in people an hour, by kind of gap and after cleaning."""
    return compared(FILLING, errors)
