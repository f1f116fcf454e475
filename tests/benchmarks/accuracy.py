"""Errors on the bundled counts."""

import time

import numpy as np
import pandas as pd
from damage import GAP_LENGTHS, outages, trials
from rivals import Pdrpca, installed
from tqdm import tqdm

import pdrpca


def f1(flagged, is_faulty):
    return 2 * flagged[is_faulty].sum() / (flagged.sum() + is_faulty.sum())


def errors(tool):
    rows = []
    for kind, given, truth, damaged in trials():
        if kind == "detect":
            continue
        started = time.perf_counter()
        answer = tool.clean(given) if kind == "clean" else tool.impute(given)
        seconds = getattr(tool, "seconds", time.perf_counter() - started)
        rows.append({kind.capitalize(): (answer - truth)[damaged].abs().mean(skipna=False)})
        if kind == "clean":
            rows.append({"Seconds to clean": seconds})
    return pd.DataFrame(rows).mean()


def figures(tool):
    found = [f1(tool.anomalies(trial.given), trial.damaged) for trial in trials() if trial.kind == "detect"]
    own = errors(tool)
    return pd.concat([own.iloc[:-1], pd.Series({"F1": np.mean(found)}), own.iloc[-1:]])


def compared(tools):
    return pd.DataFrame({name: figures(tool) for name, tool in tqdm(tools.items(), disable=None)}).T.rename_axis("Tool")


def against_peers():
    """Mean absolute error in people an hour, by kind of gap and after cleaning; F1 on planted faults."""
    return compared(installed())


def without_peers():
    """This library's rows of the comparison with other tools."""
    return compared({"pdrpca": Pdrpca(), 'pdrpca, `method="online"`': Pdrpca(method="online")})


def intervals():
    """The share of hidden readings inside the interval at each level."""
    rows = []
    for kind, given, truth, hidden in trials():
        if kind in GAP_LENGTHS:
            result = given.rpca.decompose("7D")
            shares = {level: truth.between(*result.interval(level))[hidden].mean() for level in (0.5, 0.9, 0.99)}
            rows.append(pd.Series(shares, name=kind.capitalize()))
    return pd.DataFrame(rows).groupby(level=0, sort=False).mean().rename_axis("Gaps")


def joint_gain():
    """Mean absolute error in outages of one to seven days, for the six sensors alone and together."""
    counts, rows = pdrpca.datasets.load_pedestrians(), {}
    for year, truth in counts.groupby(counts.index.year):
        hidden = outages(truth, year)
        rows[year] = {
            name: (truth.mask(hidden).rpca.impute("7D", joint=joint) - truth).abs().values[hidden].mean()
            for name, joint in {"Alone": False, "`joint=True`": True}.items()
        }
    return pd.DataFrame(rows).T.rename_axis("Year")
