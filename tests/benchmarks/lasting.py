"""Faults that last, planted in the bundled counts, and what cleaning does to counts that have none planted."""

import numpy as np
import pandas as pd
from accuracy import percent_flagged
from damage import LASTING, is_working, lasting_trials, years
from rivals import quick

# The hours hidden on each side of a fault, to see whether it is copied into them.
BESIDE = 6


def outcomes(trial):
    """Sums over the trial's faults."""
    fault, given, truth, rows = trial
    result, changed = given.rpca.decompose("7D"), rows & (given != truth)
    beside = (np.roll(rows, BESIDE) | np.roll(rows, -BESIDE)) & ~rows

    def error(filled, where):
        return (filled - truth)[where].abs().sum(skipna=False)

    return {
        "fault": fault,
        "readings": changed.sum(),
        "named": (result.kind[changed] == LASTING[fault].kind).sum(),
        "sound": (~rows).sum(),
        "spilled": (result.mask & ~truth.rpca.anomalies("7D"))[~rows].sum(),
        "cleaned": error(result.cleaned, rows),
        "as a gap": error(truth.mask(rows).rpca.impute("7D"), rows),
        "beside": error(given.mask(beside).rpca.impute("7D"), beside),
        "beside a gap": error(truth.mask(rows | beside).rpca.impute("7D"), beside),
    }


def by_fault():
    """The share of faulty readings rightly named, errors over those of a gap there, and new flags elsewhere."""
    sums = pd.DataFrame(map(outcomes, lasting_trials())).groupby("fault", sort=False).sum()
    return pd.DataFrame(
        {
            "Named": sums.named / sums.readings,
            "Repair": sums.cleaned / sums["as a gap"],
            "Beside": sums.beside / sums["beside a gap"],
            "Spill, %": 100 * sums.spilled / sums.sound,
        }
    ).rename_axis("Fault")


# The first has no pattern to judge by, and the second flags as the seasonal median does.
LEFT_OUT = ("pandas `interpolate`", "Seasonal median, residual interpolated")


def against_peers():
    """The share of each fault's readings that is flagged, and percent flagged with nothing planted."""
    rows = {}
    for name, tool in quick().items():
        if name in LEFT_OUT:
            continue
        flags = {fault: [] for fault in LASTING}
        for fault, given, truth, damaged in lasting_trials():
            flags[fault].extend(tool.anomalies(given)[damaged & (given != truth)])
        rows[name] = {fault: np.mean(own) for fault, own in flags.items()}
        rows[name]["Nothing, %"] = percent_flagged(tool)
    return pd.DataFrame(rows).T.rename_axis("Tool")


def untouched():
    """Percent of the readings flagged in each sensor's year with nothing planted, and of the total moved."""
    rows = {}
    for counts in years():
        result, scored = counts.rpca.decompose("7D"), is_working(counts)
        is_instruments = result.mask & ~result.kind.isin(["spike", "departure"])
        rows[f"{counts.name}, {counts.index.year[0]}"] = {
            "Flagged": result.mask[scored].mean(),
            "As the instrument's": is_instruments[scored].mean(),
            "Total moved": result.cleaned[scored].sum() / counts.sum() - 1,
        }
    return 100 * pd.DataFrame(rows).T.rename_axis("Counts")
