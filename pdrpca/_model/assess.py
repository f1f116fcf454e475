"""From a model's band and fills to the result for each row."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.expect import Band
from pdrpca._model.fill import Fill, plain_fill
from pdrpca._model.lowrank import Report
from pdrpca._model.readings import Readings
from pdrpca._options import Options

Job: TypeAlias = Literal["imputed", "mask", "score", "cleaned", "everything"]
Parts: TypeAlias = dict[str, NDArray[Any]]

PUBLIC_PARTS = ("baseline", "anomaly", "noise", "score", "mask", "lower", "upper", "imputed", "cleaned")
_INTERVAL_PARTS = ("low90", "high90", "floor")
_LARGEST_SCORE = 1e30


class Model(Protocol):
    """The band and the fills of a run of steps."""

    @property
    def size(self) -> int: ...

    @property
    def lowest(self) -> float:
        """The lowest reading so far."""

    @property
    def band(self) -> Band: ...

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        """`cleaned` says that the anomalies have been taken out of `values`."""


@dataclass(eq=False)
class Assessment:
    """One station's result."""

    parts: Parts
    report: Report = field(default_factory=Report)
    tail: float = 1.0
    problem: str | None = None
    """Why the station was left as it was."""

    @classmethod
    def untouched(cls, values: Floats, job: Job) -> Assessment:
        blank = {"mask": False, "anomaly": 0.0, "score": np.nan, "lower": np.nan, "upper": np.nan, "floor": -np.inf}
        parts = {part: np.full(len(values), blank[part]) if part in blank else values.copy() for part in parts_of(job)}
        if "noise" in parts:
            parts["noise"] = np.where(np.isfinite(values), 0.0, np.nan)
        return cls(parts)

    def insert(self, rows: Bools | Ints | slice, other: Assessment) -> None:
        for name, part in self.parts.items():
            part[rows] = other.parts[name]
        self.report, self.tail, self.problem = other.report, other.tail, other.problem


def parts_of(job: Job) -> tuple[str, ...]:
    return (*PUBLIC_PARTS, *_INTERVAL_PARTS) if job == "everything" else (job,)


def assess(readings: Readings, model: Model, options: Options, job: Job) -> Assessment:
    values, steps = readings.values, readings.steps
    floor, ceiling = bounds_of(options, model.lowest)
    gaps = ~np.isfinite(values) & ~readings.excluded & ~readings.frozen
    result, parts = Assessment({}), {"floor": np.full(len(values), floor)}

    def written(rows: Bools, fills: Floats) -> Floats:
        return np.where(rows & ~np.isnan(fills), np.clip(fills, floor, ceiling), values)

    def filled(hidden: Bools | None) -> Fill:
        if not options.refine:
            return plain_fill(model.band.centre, model.band.scale)
        return model.fill(readings.on_grid(model.size, hidden), cleaned=hidden is not None)

    if job in ("imputed", "everything"):
        parts |= dict.fromkeys(("imputed", "low90", "high90"), values)
        if gaps.any():
            fill = filled(None)
            ends = {"imputed": fill.values, "low90": fill.low, "high90": fill.high}
            parts |= {name: written(gaps, end[steps]) for name, end in ends.items()}
            result.tail = fill.tail
    if job != "imputed":
        band, result.report = model.band, model.band.report
        centre, scale = np.clip(band.centre[steps], floor, ceiling), band.scale[steps]
        parts |= verdict(np.where(readings.usable, values, np.nan), centre, scale, options, (floor, ceiling))
    if job in ("cleaned", "everything"):
        mask, cleaned = parts["mask"].astype(bool), values
        replaced = mask & ~readings.frozen
        if (gaps | replaced).any():
            fills = filled(mask).values[steps]
            # A replacement must not be an anomaly itself.
            cleaned = written(gaps | replaced, np.where(mask, np.clip(fills, parts["lower"], parts["upper"]), fills))
        parts |= {"cleaned": cleaned, "anomaly": np.where(mask, values, 0.0) - np.where(mask, cleaned, 0.0)}
    if job == "everything":
        # Deep in a gap the fill knows more than the band's centre, which was made to judge readings.
        parts["baseline"] = np.where(gaps & np.isfinite(cleaned), cleaned, np.where(np.isnan(centre), values, centre))
        parts["noise"] = np.where(np.isfinite(values), np.where(mask, cleaned, values), np.nan) - parts["baseline"]
        for side, sign in (("lower", -1), ("upper", 1)):
            moved = np.clip(parts["baseline"] + sign * options.threshold * scale, floor, ceiling)
            watched = options.direction != ("up" if sign < 0 else "down")
            parts[side] = np.where(readings.excluded, np.nan, np.where(gaps & watched, moved, parts[side]))
    result.parts = {name: parts[name] for name in parts_of(job)}
    return result


def bounds_of(options: Options, lowest: float) -> tuple[float, float]:
    low, high = options.bounds or (0.0 if lowest >= 0 else None, None)
    return -np.inf if low is None else low, np.inf if high is None else high


def verdict(values: Floats, centre: Floats, scale: Floats, options: Options, bounds: tuple[float, float]) -> Parts:
    """The band, the mask and the score, in exact agreement."""
    threshold = options.threshold
    with np.errstate(over="ignore"):
        score = np.clip((values - centre) / scale, -_LARGEST_SCORE, _LARGEST_SCORE)
    lower, upper = np.maximum(centre - threshold * scale, bounds[0]), np.minimum(centre + threshold * scale, bounds[1])
    if options.direction == "up":
        lower = np.fmin(values, bounds[0])
    elif options.direction == "down":
        upper = np.fmax(values, bounds[1])
    # The band decides. Round-off, or a reading beyond the bounds, can leave the score on the wrong side.
    past = np.nextafter(threshold, np.inf)
    if options.direction != "down":
        score = np.where(values > upper, np.maximum(score, past), np.minimum(score, threshold))
    if options.direction != "up":
        score = np.where(values < lower, np.minimum(score, -past), np.maximum(score, -threshold))
    return {"score": score, "mask": (values < lower) | (values > upper), "lower": lower, "upper": upper}
