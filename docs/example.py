"""Draw example.png, the README's picture: real counts with a real crowd, and an outage and two faults added."""

from pathlib import Path

import numpy as np
import pandas as pd

import pdrpca

counts = pdrpca.datasets.load_pedestrians().loc["2019", "45 Queen Street"].copy()
counts["2019-11-19 09:00":"2019-11-20 14:00"] = np.nan
counts["2019-11-22 02:00"] = 2600
counts["2019-11-26 11:00":"2019-11-27 20:00"] = counts["2019-11-26 10:00"]

ax = counts.rpca.decompose().plot(start="2019-11-18", end="2019-11-29 23:00")
labels = {
    "2019-11-20 00:00": "a gap: filled",
    "2019-11-22 02:00": "a spike: mended",
    "2019-11-24 13:00": "a real crowd: kept",
    "2019-11-27 04:00": "stuck: mended",
}
height = ax.get_ylim()[1]
for time, label in labels.items():
    ax.text(pd.Timestamp(time), height, label, ha="center", weight="bold")
ax.set(ylabel="people an hour", ylim=(None, 1.1 * height))
ax.figure.set_size_inches(11, 3.4)
ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
