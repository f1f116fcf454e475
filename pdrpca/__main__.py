"""`python -m pdrpca`: damage a real series, repair it, and publish its total."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdrpca import Decomposition, decompose
from pdrpca.datasets import load_pedestrians

_SINGLE_GAPS_SHARE = 0.05
_OUTAGES = 15
_OUTAGE_HOURS = (6, 49)
CROWD = pd.Timestamp("2019-11-24 12:00")
"""An hour of a real event in the counts."""


class PlantedFault(NamedTuple):
    story: str
    start: str
    hours: int
    readings: Callable[[pd.Series], object]
    """What the counter reports, given what it should have."""

    def rows(self, series: pd.Series) -> pd.Index:
        return series[self.start :].index[: self.hours]


def _with_noise(true: pd.Series) -> pd.Series:
    return (true + np.random.default_rng(0).normal(0, 900, len(true))).abs().round()


FAULTS = (
    PlantedFault("jumps for an hour", "2019-02-19 03:00", 1, lambda true: 2500),
    PlantedFault("freezes", "2019-03-12 14:00", 120, lambda true: 1731),
    PlantedFault("counts nobody", "2019-05-07 10:00", 200, lambda true: 0),
    PlantedFault("is patched with a line", "2019-06-18 09:00", 40, lambda true: np.linspace(1500, 100, len(true))),
    PlantedFault("sees one person in four", "2019-07-16 12:00", 240, lambda true: (true / 4).round()),
    PlantedFault("picks up interference", "2019-09-10 08:00", 72, _with_noise),
    PlantedFault("writes -9999", "2019-10-15 11:00", 6, lambda true: -9999),
    PlantedFault("reports 8 hours late", "2019-11-12 09:00", 9, lambda true: [*np.zeros(len(true) - 1), true.sum()]),
)


def damaged(truth: pd.Series, rng: np.random.Generator) -> tuple[pd.Series, pd.Series]:
    """The series with gaps and faults, and the mask of the faults."""
    is_gap = rng.random(len(truth)) < _SINGLE_GAPS_SHARE
    for start in rng.integers(len(truth), size=_OUTAGES):
        is_gap[start : start + rng.integers(*_OUTAGE_HOURS)] = True
    given = truth.astype(float).mask(is_gap & (truth.index.normalize() != CROWD.normalize()))
    is_faulty = pd.Series(False, truth.index)
    for fault in FAULTS:
        rows = fault.rows(truth)
        given[rows] = fault.readings(truth[rows])
        is_faulty[rows] = True
    # A zero at night can be right by chance.
    return given, is_faulty & (given != truth)


def outcome(fault: PlantedFault, truth: pd.Series, result: Decomposition[pd.Series]) -> dict[str, object]:
    rows = fault.rows(truth)
    kinds = result.kind[rows][result.mask[rows]]
    return {
        "the counter": fault.story,
        "from": f"{rows[0]:%Y-%m-%d}",
        "hours": len(rows),
        "flagged": len(kinds),
        "named": ", ".join(kinds.unique()) or "(missed)",
        "error": (result.observed - truth)[rows].abs().mean(),
        "repaired": (result.repaired - truth)[rows].abs().mean(),
    }


def ladder(truth: pd.Series, result: Decomposition[pd.Series]) -> pd.DataFrame:
    """What each call makes of a gap, a fault and a real event."""
    gaps = result.observed.index[result.observed.isna()]
    times = {"a gap": truth[gaps].idxmax(), "a fault": pd.Timestamp(FAULTS[0].start), "a real crowd": CROWD}
    parts = {"true": truth, "as read": result.observed, "impute": result.imputed}
    parts |= {"repair": result.repaired, "clean": result.cleaned}
    return pd.DataFrame({name: {what: part[time] for what, time in times.items()} for name, part in parts.items()})


def main() -> None:
    counts = load_pedestrians()
    truth = counts.loc["2019", "45 Queen Street"]
    given, is_faulty = damaged(truth, np.random.default_rng(0))
    is_gap = given.isna()

    started = time.perf_counter()
    result = decompose(given)
    seconds = time.perf_counter() - started

    print(f"Hourly pedestrians at {truth.name}, Auckland, in 2019: {len(truth):,} readings.")
    print(f"Data: {counts.attrs['source']}.")
    print(f"Hid {is_gap.sum():,} readings and planted {len(FAULTS)} faults.")
    print(f"Detected period: {result.options.period}. Time taken: {seconds:.2f} s.\n")
    print("impute() fills the gaps. Mean absolute error on the hidden readings, in people an hour:")
    for name, filled in {"pdrpca": result.imputed, "linear interpolation": given.interpolate()}.items():
        print(f"  {name:<22}{(filled - truth)[is_gap].abs().mean():6.1f}")
    print("\nanomalies() flags the faults. Their mean absolute error as read, and after repair():")
    outcomes = pd.DataFrame(outcome(fault, truth, result) for fault in FAULTS)
    print(outcomes.to_string(index=False, float_format="{:.0f}".format))
    print(f"Found {(result.mask & is_faulty).sum():,} of the {is_faulty.sum():,} faulty readings.")
    print(f"Flagged {(result.mask & ~is_faulty).sum():,} of the original readings too, such as holidays and crowds.\n")
    print("repair() mends the faults and keeps real events. clean() replaces those too. One hour of each:")
    print(ladder(truth, result).to_string(float_format="{:.0f}".format))

    total, low, high, measured = result.totals().iloc[0]
    print(f"\nThe year's readings add up to {given.sum():,.0f}, and the true total is {truth.sum():,.0f}.")
    print(f"Repaired total: {total:,.0f} (90% interval {low:,.0f} to {high:,.0f}; {measured:.0%} measured).")


if __name__ == "__main__":
    main()
