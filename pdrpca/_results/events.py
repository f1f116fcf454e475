"""The table of runs of anomalies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdrpca._arrays import Ints
from pdrpca._calendar.stamps import time_order
from pdrpca._containers.shell import Array, Shell, object_array
from pdrpca._kinds import KIND_NAMES, Kind


def events_table(shell: Shell, steps: Ints, parts: Sequence[Sequence[Array]]) -> pd.DataFrame:
    """`parts` holds each block's kind, score and anomaly."""
    stations, order = shell.stations, time_order(shell.index, steps)
    all_rows = np.arange(len(steps))
    flagged = []
    for number, station in enumerate(stations):
        kind, score, anomaly = (part[station.cells] for part in parts[station.block])
        mask = kind != Kind.OK
        rows = all_rows[station.cells[-1]][mask]
        flagged.append(
            {
                "station": np.full(len(rows), number),
                "row": rows,
                "score": score[mask],
                "anomaly": anomaly[mask],
                "kind": kind[mask],
            }
        )
    points = pd.DataFrame({name: np.concatenate([own[name] for own in flagged]) for name in flagged[0]})
    points = points.assign(order=order[points.row], step=steps[points.row]).sort_values(
        ["station", "order"], ignore_index=True
    )
    runs = points.assign(size=points.score.abs()).groupby(
        ((points.station.diff() != 0) | (points.step.diff() > 1) | (points.kind.diff() != 0)).cumsum()
    )
    return pd.DataFrame(
        {
            "station": object_array([station.name for station in stations], (-1,))[runs.station.first()],
            "start": shell.index[runs.row.first()],
            "end": shell.index[runs.row.last()],
            "points": runs.size().to_numpy(),
            "peak_score": points.score.to_numpy()[runs["size"].idxmax().to_numpy(int)],
            "excess": runs.anomaly.sum().to_numpy(),
            "kind": pd.Categorical.from_codes(runs.kind.first().to_numpy(), KIND_NAMES),
        }
    )
