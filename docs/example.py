"""Draw example.png, the README's picture."""

from pathlib import Path

import pdrpca

counts = pdrpca.datasets.load_pedestrians()["45 Queen Street"].copy()
counts["2019-05-08 09:00":"2019-05-09 20:00"] = float("nan")
counts["2019-05-11 03:00"] = 1900
counts["2019-05-15 11:00":"2019-05-15 16:00"] = 0

ax = counts.rpca.decompose().plot(start="2019-05-06", end="2019-05-17")
ax.set_ylabel("people an hour")
ax.figure.set_size_inches(11, 3.2)
ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
