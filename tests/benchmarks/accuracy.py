"""Errors on the bundled counts."""

import time
from functools import partial

import numpy as np
import pandas as pd
import rivals
from damage import GAP_LENGTHS, is_working, outages, trials, years
from tqdm import tqdm

import pdrpca


def f1(flagged, trial):
    scored = is_working(trial.truth)
    flagged, is_faulty = flagged[scored], trial.damaged[scored]
    return 2 * flagged[is_faulty].sum() / (flagged.sum() + is_faulty.sum())


def errors(tool):
    rows = []
    for kind, given, truth, damaged in trials():
        if kind != "detect":
            answer = tool.clean(given) if kind == "clean" else tool.impute(given)
            rows.append({kind.capitalize(): (answer - truth)[damaged & is_working(truth)].abs().mean(skipna=False)})
    return pd.DataFrame(rows).mean()


def figures(tool):
    found = [f1(tool.anomalies(trial.given), trial) for trial in trials() if trial.kind == "detect"]
    return {**errors(tool), "F1": np.mean(found)}


def seconds_to_clean(tool, n_years=None):
    seconds = []
    for given in [trial.given for trial in trials() if trial.kind == "clean"][:n_years]:
        started = time.perf_counter()
        tool.clean(given)
        seconds.append(getattr(tool, "seconds", time.perf_counter() - started))
    return {"Seconds to clean a year": np.median(seconds)}


def percent_flagged(tool):
    """With nothing planted."""
    return 100 * np.mean([tool.anomalies(counts)[is_working(counts)].mean() for counts in years()])


def compared(tools, measure):
    rows = {name: measure(tool) for name, tool in tqdm(tools.items(), disable=None)}
    return pd.DataFrame(rows).T.rename_axis("Tool")


def quick_tools():
    """Mean absolute error in people an hour, by kind of gap and after cleaning; F1 on planted faults."""
    return compared(rivals.quick(), figures)


def slow_tools():
    """Mean absolute error and F1, for the tools that take seconds a call."""
    return compared(rivals.slow(), figures)


def quick_seconds():
    """The median over the six hourly years."""
    return compared(rivals.quick(), seconds_to_clean)


def slow_seconds():
    """On the first year alone, for the tools that take seconds a call."""
    return compared(rivals.slow(), partial(seconds_to_clean, n_years=1))


def intervals():
    """The share of hidden readings inside the interval at each level."""
    rows = []
    for kind, given, truth, hidden in trials():
        if kind in GAP_LENGTHS:
            result, scored = given.rpca.decompose("7D"), hidden & is_working(truth)
            shares = {level: truth.between(*result.interval(level))[scored].mean() for level in (0.5, 0.9, 0.99)}
            rows.append(pd.Series(shares, name=kind.capitalize()))
    return pd.DataFrame(rows).groupby(level=0, sort=False).mean().rename_axis("Gaps")


def joint_gain():
    """Mean absolute error in outages of one to seven days, for the six sensors alone and together."""
    counts, rows = pdrpca.datasets.load_pedestrians(), {}
    for year, truth in counts.groupby(counts.index.year):
        hidden = outages(truth, year)
        scored = hidden & truth.apply(is_working).to_numpy()
        rows[year] = {
            name: (truth.mask(hidden).rpca.impute("7D", joint=joint) - truth).abs().values[scored].mean()
            for name, joint in {"Alone": False, "`joint=True`": True}.items()
        }
    return pd.DataFrame(rows).T.rename_axis("Year")
