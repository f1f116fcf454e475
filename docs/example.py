"""Draw example.png, the README's picture: real counts, with an outage and four faults added."""

from pathlib import Path

import numpy as np

import pdrpca

counts = pdrpca.datasets.load_pedestrians().loc["2019", "45 Queen Street"].copy()
counts["2019-08-06 09:00":"2019-08-07 20:00"] = np.nan
counts["2019-08-09 11:00":"2019-08-11 06:00"] = counts["2019-08-09 10:00"]
counts["2019-08-13 02:00"] = 2600
counts["2019-08-14 11:00":"2019-08-15 15:00"] = 0
counts["2019-08-19 11:00":"2019-08-22 15:00"] *= 0.25

result = counts.rpca.decompose()
first, last = "2019-08-05", "2019-08-23 23:00"
ax = result.plot(start=first, end=last)

events = result.events()
label_height = ax.get_ylim()[1]
for event in events[events.start.between(first, last)].itertuples():
    middle = event.start + (event.end - event.start) / 2
    ax.text(middle, label_height, event.kind, ha="center", weight="bold")
ax.set(ylabel="people an hour", ylim=(None, 1.1 * label_height))
ax.figure.set_size_inches(11, 3.2)
ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
