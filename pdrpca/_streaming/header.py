"""The options and the clock, as JSON holds them. Each field is read by its name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._calendar.calendars import Calendar
from pdrpca._calendar.cycles import Cycles
from pdrpca._calendar.grid import Grid
from pdrpca._calendar.timeline import max_gap_steps
from pdrpca._model.series.pace import Sizes
from pdrpca._options import PER_STATION, Options
from pdrpca._streaming.archive import require
from pdrpca._streaming.clock import Clock
from pdrpca._streaming.zones import Zone

_OPTIONS = (
    "period", "method", "lambda1", "lambda2", "rank", "lags", "window", "burn_in", "refine", "threshold", "direction",
    "kinds", "bounds", "max_gap", "limit_area", "holidays", "covariates", "cumulative", "exclude", "reindex", "clock",
    "dim", "by", "joint", "n_jobs", "progress", "seed", "estimate",
)  # fmt: skip
_LISTS_OF_LABELS = ("covariates", "cumulative", "by", "dim")
_LARGEST = 2**62


def options_entry(options: Options) -> dict[str, Any]:
    entry = {name: getattr(options, name) for name in _OPTIONS}
    # JSON's keys are text, and a station's label need not be.
    return entry | {
        name: {"by_label": list(own.items())} for name in PER_STATION if isinstance(own := entry[name], Mapping)
    }


def read_options(entry: Mapping[str, Any]) -> Options:
    given = {name: _as_tuples(value) if name in _LISTS_OF_LABELS else value for name, value in entry.items()}
    if isinstance(given["lags"], dict):
        given["lags"] = {int(lag): weight for lag, weight in given["lags"].items()}
    for name in PER_STATION:
        if isinstance(given[name], dict):
            given[name] = {_as_tuples(label): value for label, value in given[name]["by_label"]}
    options = Options(**given)
    require(options.method == "online" and options.exclude is None)
    return options


def plain(value: Any) -> Any:
    """What JSON writes for a value that it has no form for."""
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"The label {value!r} in the options cannot be saved. Name columns by text or numbers.")


def clock_entry(clock: Clock) -> dict[str, Any]:
    cycles, grid, zone = clock.cycles, clock.cycles.grid, clock.zone
    grid_entry = {
        "kind": grid.kind,
        "calendar": {"name": grid.calendar.name, "tick": grid.calendar.tick},
        "step": grid.step,
        "anchor": grid.anchor,
        "monthly": grid.monthly,
    }
    return {
        "cycles": {"grid": grid_entry, "n_phases": cycles.n_phases, "origin": cycles.origin, "months": cycles.months},
        "clock": clock.clock,
        "is_aware": clock.is_aware,
        "zone": zone and (zone.name or {"changes": zone.changes, "offsets": zone.offsets}),
    }


def read_clock(entry: Mapping[str, Any], options: Options) -> Clock:
    cycles, own = entry["cycles"], entry["cycles"]["grid"]
    require(own["kind"] in ("dates", "durations", "numbers") and entry["clock"] in ("local", "elapsed"))
    require(own["calendar"]["tick"] in (1, 1000) and isinstance(own["calendar"]["name"], str))
    calendar = Calendar(name=own["calendar"]["name"], tick=whole(own["calendar"]["tick"]))
    grid = Grid(
        kind=own["kind"],
        calendar=calendar,
        step=whole(own["step"], least=1),
        anchor=whole(own["anchor"]),
        monthly=flag(own["monthly"]),
    )
    max_gap_steps(grid, options)
    return Clock(
        cycles=Cycles(
            grid=grid,
            n_phases=whole(cycles["n_phases"], least=1),
            origin=whole(cycles["origin"]),
            months=whole(cycles["months"], least=0),
        ),
        clock=entry["clock"],
        is_aware=flag(entry["is_aware"]),
        zone=None if entry["zone"] is None else _read_zone(entry["zone"]),
    )


def read_sizes(entry: Mapping[str, Any], n_phases: int) -> Sizes:
    sizes = Sizes(**{name: whole(value, least=0) for name, value in entry.items()})
    require(min(sizes.memory_length, sizes.refit_interval, sizes.fold_length) > 0)
    require(sizes.memory_length % sizes.fold_length == sizes.fold_length % n_phases == 0)
    require(sizes.refit_interval % n_phases == 0)
    return sizes


def whole(value: Any, least: int = -_LARGEST) -> int:
    require(type(value) is int and least <= value <= _LARGEST)
    return int(value)


def flag(value: Any) -> bool:
    require(isinstance(value, bool))
    return bool(value)


def texts(values: Any) -> list[str]:
    require(isinstance(values, list) and all(isinstance(value, str) for value in values))
    require(len(set(values)) == len(values))
    return list(values)


def _read_zone(entry: Any) -> Zone:
    if isinstance(entry, str):
        pd.Timestamp(0, tz=entry)
        return Zone(entry)
    require(len(entry["offsets"]) == len(entry["changes"]) + 1)
    return Zone(None, tuple(map(whole, entry["changes"])), tuple(map(whole, entry["offsets"])))


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
