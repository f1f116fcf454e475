"""The paper's synthetic series."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdrpca._checks import check_count, check_positive


def make_sines(
    n_points: int = 10_000,
    *,
    n_turns: float = 10,
    frequencies: Sequence[float] = (1, 3, 0.5),
    amplitudes: Sequence[float] = (1, 1, 2),
    missing: float = 0.05,
    anomalies: float = 0.05,
    noise: float = 0.1,
    seed: int = 0,
) -> pd.DataFrame:
    """A sum of sines over `n_turns` times 2π, with gaps, anomalies and Gaussian noise.

    The columns are `observed`, and the `truth` and `anomaly` that went into it. The defaults are the paper's:
    with `period=100` they fold to 100 x 100, and repeat every 20 cycles.

    :param missing: the share of points deleted at random.
    :param anomalies: the share of points shifted, by up to twice the largest size of `truth`.
    :param noise: the standard deviation of the noise.

    >>> sines = make_sines(missing=0.2)
    >>> int(sines.observed.isna().sum()), int((sines.anomaly != 0).sum())
    (2000, 500)
    """
    check_count("n_points", n_points)
    check_positive("n_turns", n_turns)
    if len(frequencies) != len(amplitudes):
        raise ValueError(f"Give one amplitude for each frequency; got {len(amplitudes)} for {len(frequencies)}")
    if not (missing >= 0 and anomalies >= 0 and missing + anomalies <= 1 and noise >= 0):
        raise ValueError(
            f"missing and anomalies must be shares that sum to at most 1, and noise at least 0; "
            f"got {missing!r}, {anomalies!r} and {noise!r}"
        )
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi * n_turns, n_points, endpoint=False)
    truth = np.sin(np.outer(angles, frequencies)) @ np.asarray(amplitudes, float)
    cuts = [round(missing * n_points), round((missing + anomalies) * n_points)]
    deleted, shifted, _ = np.split(rng.permutation(n_points), cuts)
    anomaly = np.zeros(n_points)
    anomaly[shifted] = rng.uniform(-2, 2, len(shifted)) * np.abs(truth).max()
    observed = truth + anomaly + rng.normal(0, noise, n_points)
    observed[deleted] = np.nan
    return pd.DataFrame({"observed": observed, "truth": truth, "anomaly": anomaly}).rename_axis("time")
