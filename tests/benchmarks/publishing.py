"""What matters to those who publish: faults mended and events kept, totals and their intervals, change points."""

import numpy as np
import pandas as pd
from damage import GAP_LENGTHS, is_working, lasting_trials, stretches, years

import pdrpca

CALLS = {"repair": "repaired", "clean": "cleaned"}


def ladder():
    """The share of each planted disturbance that a call takes out."""
    rng, rows = np.random.default_rng(0), []
    cases = [("Lasting faults", trial.truth, trial.given) for trial in lasting_trials()]
    for truth in years():
        spikes = (rng.random(len(truth)) < 0.003) * rng.uniform(2, 6, len(truth))
        events = np.zeros(len(truth))
        for start in range(300, len(truth) - 100, 700):
            length = rng.integers(8, 97)
            events[start : start + length] = rng.uniform(1, 3) * np.hanning(length)
        cases += [(name, truth, truth + size * truth.std()) for name, size in (("Spikes", spikes), ("Events", events))]
    for name, truth, given in cases:
        result, where = given.rpca.decompose("7D"), (given != truth) & is_working(truth)
        left = {f"`{call}`": (getattr(result, part) - truth)[where].abs().sum() for call, part in CALLS.items()}
        rows.append(pd.Series(left, name=name) / (given - truth)[where].abs().sum())
    return 1 - pd.DataFrame(rows).groupby(level=0, sort=False).mean().rename_axis("Planted")


def totals():
    """The fills' bias and error, and how often a week's 90% interval holds its true total."""
    rows = {}
    for estimate in ("mean", "median"):
        rng, figures = np.random.default_rng(0), []
        for truth in years() * 3:
            hidden = stretches(rng, len(truth), GAP_LENGTHS["hours"], 0.15) & is_working(truth)
            result = truth.mask(hidden).rpca.decompose("7D", kinds="invalid", estimate=estimate)
            weeks = result.totals("W").assign(true=truth.resample("W").sum()).query("measured < 1")
            errors = (result.imputed - truth)[hidden]
            covered = weeks.true.between(weeks.low, weeks.high).mean()
            figures.append((100 * errors.sum() / truth[hidden].sum(), errors.abs().mean(), covered))
        rows[f'`"{estimate}"`'] = pd.DataFrame(figures, columns=["Bias, %", "Error", "Weeks covered"]).mean()
    return pd.DataFrame(rows).T.rename_axis("`estimate`")


def changes():
    """The share of the plainly changed hours that is found, and of the error that a review then undoes."""
    truth, rng, rows = pdrpca.datasets.load_pedestrians().loc["2019"], np.random.default_rng(0), []
    for station in truth:
        start, gain = int(rng.integers(3000, 5000)), rng.choice([0.6, 1.5])
        inside = (np.arange(len(truth)) >= start) & (np.arange(len(truth)) < start + 5 * 168)
        ramp = np.clip((np.arange(len(truth)) - start) / (len(truth) - start), 0, 1)
        factors = {"Five weeks at a gain": gain**inside, "Step": gain ** (ramp > 0), "Drift": 1 + (gain - 1) * ramp}
        spoiled = {name: (truth[station] * own, np.abs(np.log(own)) > 0.2) for name, own in factors.items()}
        spoiled["Clock, two hours late"] = truth[station].mask(inside, truth[station].shift(2)), inside
        for name, (given, is_plain) in spoiled.items():
            result = truth.assign(**{station: given}).rpca.decompose("7D", joint=True)
            found, reported = result.mask[station].to_numpy(copy=True), result.changepoints()
            reported = reported[reported.station == station]
            for change in reported.itertuples():
                found |= (truth.index >= change.start) & (truth.index <= change.end)
            repaired = result.review(mend=reported).repaired[station]
            left, whole = ((own - truth[station])[is_plain].abs().sum() for own in (repaired, given))
            rows.append(pd.Series({"Found": found[is_plain].mean(), "Undone": 1 - left / whole}, name=name))
    return pd.DataFrame(rows).groupby(level=0, sort=False).mean().rename_axis("Planted")
