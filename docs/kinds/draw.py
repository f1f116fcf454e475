"""Draw the pictures of kinds.md: a year of real counts, with one fault added for each kind."""

from pathlib import Path

import numpy as np

import pdrpca

# For each kind: the first and last faulty hour, and what becomes of the true counts between them.
FAULTS = {
    "spike": ("2019-08-14 03:00", "2019-08-14 03:00", lambda true: 1200),
    "departure": ("2019-08-14 18:00", "2019-08-15 00:00", lambda true: true + 1500 * np.hanning(len(true) + 2)[1:-1]),
    "stuck": ("2019-08-13 11:00", "2019-08-15 15:00", lambda true: 900),
    "dead": ("2019-08-13 11:00", "2019-08-15 15:00", lambda true: 0),
    "interpolated": ("2019-08-13 13:00", "2019-08-15 08:00", lambda true: np.linspace(*true.iloc[[0, -1]], len(true))),
    "shift": ("2019-08-13 11:00", "2019-08-15 15:00", lambda true: true + 1000),
    "noisy": ("2019-08-13 11:00", "2019-08-15 15:00", lambda true: np.random.default_rng(1).normal(true, 600)),
    "invalid": ("2019-08-14 11:00", "2019-08-14 16:00", lambda true: -9999),
    "catch_up": ("2019-08-14 06:00", "2019-08-14 10:00", lambda true: [*np.full(len(true) - 1, np.nan), true.sum()]),
}


def with_fault(kind):
    """The damaged counts, and the fault's rows."""
    first, last, readings = FAULTS[kind]
    counts = pdrpca.datasets.load_pedestrians().loc["2019", "261 Queen Street"].copy()
    counts[first:last] = np.round(readings(counts[first:last]))
    return counts, slice(first, last)


def draw(kind):
    counts, _ = with_fault(kind)
    result = counts.rename(kind).rpca.decompose()
    ax = result.plot(start="2019-08-12", end="2019-08-16 23:00")
    ax.figure.set_size_inches(9, 2.3)
    ax.figure.savefig(Path(__file__).with_name(f"{kind}.png"), dpi=90)


if __name__ == "__main__":
    for kind in FAULTS:
        draw(kind)
