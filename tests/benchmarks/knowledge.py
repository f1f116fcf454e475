"""What holidays, covariates and `cumulative` gain on the bundled counts, and what they cost."""

from functools import partial

import holidays
import numpy as np
import pandas as pd
from scaling import in_turns

import pdrpca

REGION = "NZ-AUK"
# The shortest and the longest gap, in steps.
GAPS = {"h": (6, 48), "D": (2, 7)}
PACES = {"h": "hourly", "D": "daily"}


def counts(step):
    """The year before the lockdowns."""
    hourly = pdrpca.datasets.load_pedestrians().loc["2019"].interpolate()
    return hourly.resample(step).sum()


def in_gaps(table, step):
    """About a tenth of each column, away from its ends."""
    rng, hidden = np.random.default_rng(0), np.zeros(table.shape, bool)
    shortest, longest = GAPS[step]
    for column in hidden.T:
        while column.mean() < 0.1:
            start = rng.integers(1, len(column) - longest - 1)
            column[start : start + rng.integers(shortest, longest + 1)] = True
    return hidden


def error(filled, truth, hidden):
    """Each sensor's sum."""
    return np.where(hidden, np.abs(np.asarray(filled) - np.asarray(truth)), 0).sum(axis=0)


def ratio(errors, others):
    return np.exp(np.log(errors / others).mean())


def neighbours(table):
    """For each sensor, the mean of the others."""
    return table.rsub(table.sum(axis=1), axis=0) / (table.shape[1] - 1)


def holiday_rows(truth, step):
    dates = pd.Index(truth.index.date)
    is_off = dates.isin(list(holidays.country_holidays(*REGION.split("-"), years=2019))) & (truth.index.day_of_week < 5)
    days, every_sensor = dates[is_off].unique(), np.ones(truth.shape, bool)
    thirds = [every_sensor & dates.isin(days[third::3])[:, None] for third in range(3)]
    for name, masks in {"Holidays": thirds, "Other days": [in_gaps(truth, step) & ~is_off[:, None]]}.items():
        informed, plain = (
            sum(error(truth.mask(hidden).rpca.impute("7D", holidays=given), truth, hidden) for hidden in masks)
            for given in (REGION, None)
        )
        rows = is_off if name == "Holidays" else ~is_off
        flagged = [truth.rpca.anomalies("7D", holidays=given)[rows].mean(axis=None) for given in (REGION, None)]
        yield "`holidays`", name, ratio(informed, plain), *flagged


def covariate_rows(truth, step):
    hidden = in_gaps(truth, step)
    given = truth.mask(hidden)
    plain = error(given.rpca.impute("7D"), truth, hidden)
    plain_flags = truth.rpca.anomalies("7D").mean(axis=None)
    wander = pd.Series(np.random.default_rng(1).normal(size=len(truth)), truth.index).ewm(span=GAPS[step][1]).mean()
    for name, covariates in {"The other sensors' mean": neighbours(truth), "Slow noise": wander}.items():
        informed = error(given.rpca.impute("7D", covariates=covariates), truth, hidden)
        flagged = truth.rpca.anomalies("7D", covariates=covariates).mean(axis=None)
        yield "`covariates`", name, ratio(informed, plain), flagged, plain_flags


def total_rows(truth, step):
    total, hidden = truth.cumsum(), in_gaps(truth, step)
    given = total.mask(hidden)
    filled, straight = given.rpca.impute("7D", cumulative=True), given.interpolate()
    flagged = total.rpca.anomalies("7D", cumulative=True).mean(axis=None)
    errors = (error(own, total, hidden) for own in (filled, straight))
    yield "`cumulative`", "The counts, summed up", ratio(*errors), flagged, np.nan


def gains():
    """The six sensors' counts of 2019, by the hour and by the day. A third of the weekday holidays is hidden at a time;
    otherwise a tenth of the readings, in gaps of 6 to 48 hours or 2 to 7 days. The fill is the geometric mean over the
    sensors of the mean absolute error with the option over that without, or for `cumulative` over a straight line's.
    Flags are counted with nothing hidden.
    """
    rows = [
        (option, f"{case}, {pace}", fill, 100 * flagged, 100 * plain)
        for option_rows in (holiday_rows, covariate_rows, total_rows)
        for step, pace in PACES.items()
        for option, case, fill, flagged, plain in option_rows(counts(step), step)
    ]
    return pd.DataFrame(rows, columns=["Option", "Case", "Fill", "Flagged, %", "Without it, %"]).set_index("Option")


def costs():
    """A call's time with each option over that without, on one sensor's hourly year with gaps; medians of seven."""
    table = counts("h")
    hidden, series = in_gaps(table, "h")[:, 0], table.iloc[:, 0]
    calls = {
        "plain": (series, {}),
        "`holidays`": (series, {"holidays": REGION}),
        "One covariate": (series, {"covariates": table.iloc[:, 1]}),
        "Five covariates": (series, {"covariates": table.iloc[:, 1:]}),
        "`cumulative`": (series.cumsum(), {"cumulative": True}),
    }
    columns = {}
    for method in ("anomalies", "impute", "clean"):
        works = {
            name: partial(getattr(own.mask(hidden).rpca, method), "7D", **known) for name, (own, known) in calls.items()
        }
        seconds = in_turns(works, 7)
        columns[f"`{method}`"] = seconds.drop("plain") / seconds["plain"]
    return pd.DataFrame(columns).rename_axis("Option")
