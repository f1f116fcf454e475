"""Reading the tables of a review: which rows of which stations are kept, filled or undone."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.stamps import read_stamps
from pdrpca._checks import listed, unknown_name
from pdrpca._kinds import Kind
from pdrpca._model.corrections import Correction
from pdrpca._results.findings import Findings, Note
from pdrpca._warnings import warn

_KIND_OF_CHANGE = {"step": Kind.SHIFT, "drift": Kind.DRIFT, "clock": Kind.CLOCK}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Only `events()` and `changepoints()` have these columns. Their times are exact, though CSV drops a midnight.
_OWN_COLUMNS = ("points", "peak_score", "cause", "gain", "delay")


@dataclass(eq=False)
class StationReview:
    """By the station's own rows, in the data's order."""

    times: Floats
    keep: Bools
    fill: Bools
    corrections: list[Correction] = field(default_factory=list)

    @property
    def mend(self) -> Bools:
        mend: Bools = np.any([self.fill, *(own.rows for own in self.corrections)], axis=0)
        return mend


def read_review(findings: Findings, keep: Any, mend: Any) -> tuple[dict[int, StationReview], list[Note]]:
    """The review of each station that has one, by its number, and the notes that it adds."""
    reader, notes = _Reader(findings), []
    for number, rows, _ in reader.spans(keep, "keep"):
        reader.review_of(number).keep |= rows
    done = {(note.station, note.change) for note in findings.notes}
    for number, rows, entry in reader.spans(mend, "mend"):
        review, correction = reader.review_of(number), reader.correction(entry, rows)
        change = None if correction is None else correction.identity
        if correction is None:
            review.fill |= rows
        elif (number, change) in done:
            continue
        else:
            review.corrections.append(correction)
            done.add((number, change))
        reason = "Mended in a review." if _is_blank(entry.get("reason")) else str(entry["reason"])
        notes.append(Note(number, reader.rows_of(number)[rows], reason, change))
    for number, review in reader.reviews.items():
        if len(both := reader.rows_of(number)[review.keep & review.mend & reader.is_read(number)]):
            name, time = findings.stations[number].name, findings.shell.index[both[0]]
            raise ValueError(f"The reading of {name!r} at {time} is in both keep and mend. Take it out of one of them.")
    return reader.reviews, notes


class _Reader:
    def __init__(self, findings: Findings) -> None:
        self._findings, self._stamps, self._index = findings, findings.stamps, findings.shell.index
        self.reviews: dict[int, StationReview] = {}
        self._origin = int(self._stamps.elapsed.min(initial=np.iinfo(np.int64).max))
        self._wall, self._elapsed = np.full((2, len(self._index)), np.iinfo(np.int64).min)
        self._wall[self._stamps.timed], self._elapsed[self._stamps.timed] = self._stamps.wall, self._stamps.elapsed
        self._named: dict[Any, list[int]] = {}

    def rows_of(self, number: int) -> Ints:
        rows = self._findings.stations[number].cells[-1]
        return np.arange(len(self._index)) if isinstance(rows, slice) else np.asarray(rows)

    def is_read(self, number: int) -> Bools:
        """A lazy result is not computed for this, so all its rows count."""
        station, shell = self._findings.stations[number], self._findings.shell
        if shell.is_lazy:
            return np.ones(len(self.rows_of(number)), bool)
        is_read: Bools = np.isfinite(shell.blocks[station.block].values[station.cells])
        return is_read

    def review_of(self, number: int) -> StationReview:
        if number not in self.reviews:
            rows = self.rows_of(number)
            times = np.where(self._stamps.timed[rows], (self._elapsed[rows] - self._origin).astype(float), np.nan)
            self.reviews[number] = StationReview(times, np.zeros(len(rows), bool), np.zeros(len(rows), bool))
        return self.reviews[number]

    def spans(self, table: Any, argument: str) -> Iterator[tuple[int, Bools, Mapping[Any, Any]]]:
        """For each row of the table and each of its stations: the station's number, its rows in the span, the row."""
        entries, idle = _entries(table, argument), []
        for entry in entries:
            is_exact = any(name in entry for name in _OWN_COLUMNS)
            is_inside, meets = self._between(entry["start"], entry["end"], is_exact, argument), False
            for number in self._stations(entry.get("station"), argument):
                rows = is_inside[self.rows_of(number)]
                if (rows & self.is_read(number)).any():
                    meets = True
                    yield number, rows, entry
            if not meets:
                idle.append(f"{entry['start']} to {entry['end']}")
        if idle:
            warn(f"These rows of {argument} meet no reading, and do nothing: {listed(idle)}. Check their times.")

    def correction(self, entry: Mapping[Any, Any], rows: Bools) -> Correction | None:
        """None unless the row is a change point with its size."""
        kind, sizes = _KIND_OF_CHANGE.get(entry.get("kind")), defaultdict(lambda: None, entry)  # type: ignore[arg-type]
        if kind is None or all(_is_blank(sizes[name]) for name in ("gain", "offset", "delay")):
            return None
        gain, offset = (1.0 if _is_blank(sizes["gain"]) else float(sizes["gain"])), sizes["offset"]
        offset = 0.0 if _is_blank(offset) else float(offset)
        if not (np.isfinite([gain, offset]).all() and (gain > 0 or (gain < 0 and kind == Kind.SHIFT))):
            raise ValueError(f"A gain of {gain} with an offset of {offset} cannot be undone. Correct that row of mend.")
        delay = (
            0 if kind != Kind.CLOCK or _is_blank(sizes["delay"]) else pd.Timedelta(sizes["delay"]).as_unit("ns").value
        )
        return Correction(kind, rows, gain, offset, delay / self._stamps.calendar.tick)

    def _stations(self, name: Any, argument: str) -> list[int]:
        stations = self._findings.stations
        if _is_blank(name):
            return list(range(len(stations)))
        if name not in self._named:
            try:
                found = self._findings.named(name)
            except KeyError:
                # CSV turns a label of several parts into text, and text of digits into a number.
                found = [number for number, own in enumerate(stations) if _spelling(own.name) == _spelling(name)]
                found = found or (list(range(len(stations))) if name in self._findings.shell.own_names else [])
            if not found:
                raise unknown_name(f"Each station in {argument}", name, "a station", [own.name for own in stations])
            self._named[name] = found
        return self._named[name]

    def _between(self, start: Any, end: Any, is_exact: bool, argument: str) -> Bools:
        (first, first_clock), (last, last_clock) = self._tick(start, argument), self._tick(end, argument)
        is_date = _DATE.fullmatch(end.strip()) if isinstance(end, str) else type(end) is datetime.date
        if is_date and not is_exact and self._stamps.kind == "dates":
            last += self._stamps.calendar.day - 1
        if last < first and first_clock is last_clock:
            raise ValueError(f"A row of {argument} ends at {end}, before its start at {start}. Swap the two.")
        is_inside: Bools = self._stamps.timed & (first_clock >= first) & (last_clock <= last)
        return is_inside

    def _tick(self, time: Any, argument: str) -> tuple[Any, Any]:
        """The time as a number, and each row's on the same clock."""
        problem = f"start and end in {argument} must be times like the data's, such as {self._index[0]}; got {time!r}"
        try:
            if _is_blank(time):
                raise ValueError
            if self._stamps.kind == "numbers":
                is_numeric = self._index.dtype.kind in "fiu"
                return (float(time), self._index.to_numpy()) if is_numeric else (self._index.get_loc(time), self._wall)
            found = read_stamps(pd.Index([self._typed(time)]), self._stamps.calendar.tick)
        except (KeyError, TypeError, ValueError):
            raise ValueError(f"{problem}. Convert them with pd.to_datetime.") from None
        if found is None or found.kind != self._stamps.kind or (found.zone is not None and self._stamps.zone is None):
            raise ValueError(f"{problem}.")
        return (int(found.wall[0]), self._wall) if found.zone is None else (int(found.elapsed[0]), self._elapsed)

    def _typed(self, time: Any) -> Any:
        """Text as the type of the data's own times, where pandas would read it otherwise."""
        if not isinstance(time, str):
            return time
        if isinstance(self._index, pd.PeriodIndex):
            return pd.Period(time.partition("/")[0], self._index.freq)
        if self._stamps.kind == "durations":
            return pd.Timedelta(time)
        if hasattr(self._index, "date_type"):
            return self._index.date_type(*map(int, re.findall(r"\d+", time)))
        return time


def _entries(table: Any, argument: str) -> list[Mapping[Any, Any]]:
    if table is None:
        return []
    # One row of a table, as `iloc` gives it.
    table = table.to_frame().T if isinstance(table, pd.Series) else table
    try:
        table = pd.DataFrame(table)
    except (TypeError, ValueError):
        raise TypeError(f"{argument} must be a table with the columns start and end; got {table!r}") from None
    if "station" in table.index.names and "station" not in table:
        table = table.reset_index()
    if len(table) and not {"start", "end"} <= set(table.columns):
        raise ValueError(f"{argument} needs the columns start and end; it has {listed(list(table))}. Rename them.")
    return list(table.to_dict("records"))


def _is_blank(value: Any) -> bool:
    return not isinstance(value, tuple) and (bool(pd.isna(value)) or value == "")


def _spelling(label: Any) -> float | str:
    try:
        return float(label)
    except (TypeError, ValueError):
        return str(label)
