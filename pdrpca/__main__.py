"""`python -m pdrpca`: damage a real series, clean it, and measure the result."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd

import pdrpca


def damaged(truth: pd.Series, rng: np.random.Generator) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The series with gaps and faults, and the masks of each."""
    hidden, shifts = rng.random(len(truth)) < 0.05, np.zeros(len(truth))
    for start in rng.integers(len(truth), size=50):
        hidden[start : start + rng.integers(6, 49)] = True
    for start in rng.integers(len(truth), size=100):
        shifts[start : start + rng.choice([1, 1, 1, 4, 8])] = rng.uniform(1, 3) * truth.std()
    return (
        (truth + shifts).mask(hidden),
        pd.Series(hidden, truth.index),
        pd.Series((shifts != 0) & ~hidden, truth.index),
    )


def main() -> None:
    counts = pdrpca.datasets.load_pedestrians()
    truth = counts["45 Queen Street"]
    given, hidden, faults = damaged(truth, np.random.default_rng(0))
    started = time.perf_counter()
    result = pdrpca.decompose(given)
    seconds = time.perf_counter() - started

    print(f"Hourly pedestrians at {truth.name}, Auckland, 2019 to 2021: {len(truth):,} readings.")
    print(f"Data: {counts.attrs['source']}.")
    print(f"Hid {hidden.sum():,} readings and planted faults in {faults.sum():,}.\n")
    print(f"Detected period: {result.options.period}. Time taken: {seconds:.2f} s.\n")
    print("Mean absolute error on the hidden readings, in people an hour:")
    for name, filled in {"pdrpca": result.cleaned, "linear interpolation": given.interpolate()}.items():
        print(f"  {name:<22}{(filled - truth)[hidden].abs().mean():6.1f}")
    print(f"\nFound {(result.mask & faults).sum():,} of the {faults.sum():,} planted faults.")
    print(f"Flagged {(result.mask & ~faults).sum():,} of the original readings too.\n")
    events = result.events().drop(columns="station")
    events["planted"] = [faults[start:end].any() for start, end in zip(events.start, events.end, strict=True)]
    print("Strongest events:")
    print(events.loc[events.excess.abs().nlargest(8).index].to_string(index=False, float_format="{:.0f}".format))


if __name__ == "__main__":
    main()
