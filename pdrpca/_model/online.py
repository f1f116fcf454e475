"""The causal model: the paper's online algorithm, with the batch stages run on a fixed number of recent cycles."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.assess import assess
from pdrpca._model.batch import Batch
from pdrpca._model.detect.band import Band
from pdrpca._model.detect.verdict import bounds_of, verdict
from pdrpca._model.fill.blend import Fill
from pdrpca._model.parts import Assessment, Job
from pdrpca._model.pattern.low_rank import Report, penalties_for
from pdrpca._model.series.layout import Layout
from pdrpca._model.series.readings import Readings, TooLittleData, in_long_gaps
from pdrpca._options import Options
from pdrpca.solvers._online import Projection, Tracker
from pdrpca.solvers._problem import Penalties

# A longer silence is remembered as this many cycles, so that it cannot push out all that was learned.
_LONGEST_SILENCE = 2
_REMEMBERED_STEPS = 2000


def default_burn_in(n_phases: int) -> int:
    return int(np.clip(400 // n_phases, 8, 20))


def _remembered_cycles(n_phases: int) -> int:
    return int(np.clip(_REMEMBERED_STEPS // n_phases, 10, 120))


@dataclass(frozen=True, eq=False)
class Memory:
    """All that is kept of the completed cycles. The matrices are phase x recent cycle."""

    tracker: Tracker
    readings: Floats
    flagged: Bools
    low_rank: Floats
    """On the normalised scale."""
    seen: Bools
    """The phases that have ever had a reading."""
    lowest: float
    last_read: int
    """The step of the latest reading."""


@dataclass(frozen=True, eq=False)
class Follower:
    """One station's state: its memory, and the readings of the cycle that is still open."""

    options: Options
    period: float
    rhythms: tuple[float, ...]
    memory: Memory
    cycle: int
    phases: Ints
    values: Floats

    @property
    def size(self) -> int:
        return len(self.memory.seen)

    @property
    def lowest(self) -> float:
        return min(self.memory.lowest, self._recent.lowest)

    @cached_property
    def band(self) -> Band:
        tracker, projection = self.memory.tracker, self._projection
        low_rank = np.column_stack([self.memory.low_rank, projection.low_rank])[~self._recent.closed_phases]
        weights = tracker.penalties.lambda1, tracker.penalties.lambda2
        report = Report(tracker.basis.shape[1], projection.n_iter, projection.converged, *weights)
        band = self._recent.band_from(low_rank, report)
        return Band(band.centre[-self.size :], band.scale[-self.size :], band.report)

    def fill(self, values: Floats, cleaned: bool) -> Fill:
        past = np.where(self.memory.flagged & cleaned, np.nan, self.memory.readings)
        fill = self._recent.fill(np.concatenate([past.T.ravel(), values]), cleaned)
        return Fill(fill.values[-self.size :], fill.low[-self.size :], fill.high[-self.size :], fill.tail)

    def fed(self, readings: Readings, job: Job) -> tuple[Follower, Assessment]:
        """Take rows whose steps count `size` to a cycle, none before the open cycle."""
        follower, result, n_iter, converged = self, Assessment.untouched(readings.values, job), 0, True
        cycles, phases = np.divmod(readings.steps, self.size)
        order = np.argsort(cycles, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(cycles[order])) + 1) if len(order) else []:
            follower = follower._opened(int(cycles[rows[0]]), judged=job != "imputed")
            follower, answer = follower._answered(replace(readings[rows], steps=phases[rows]), job)
            result.insert(rows, answer)
            n_iter, converged = (
                n_iter + answer.report.n_iter,
                converged and (answer.report.converged or job == "imputed"),
            )
        result.report = replace(result.report, n_iter=n_iter, converged=converged)
        return follower, result

    def limited(self, readings: Readings, max_gap: int | None) -> Readings:
        """The rows, with those frozen that lie in a gap which is already longer than `max_gap` steps."""
        if max_gap is None or not len(readings.steps):
            return readings
        open_before = np.cumsum(self.memory.seen)

        def counted(steps: Ints) -> Ints:
            cycles, phases = np.divmod(steps, self.size)
            count: Ints = cycles * open_before[-1] + open_before[phases]
            return count

        earlier = np.r_[self.memory.last_read, self.cycle * self.size + self.phases]
        read = counted(np.union1d(earlier, readings.steps[np.isfinite(readings.values)]))
        steps = counted(readings.steps)
        return replace(readings, frozen=in_long_gaps(steps, np.r_[read, max(steps.max(), read[-1]) + 1], max_gap))

    def _answered(self, new: Readings, job: Job) -> tuple[Follower, Assessment]:
        earlier = np.ones(len(self.values), bool)
        both = Readings(
            np.concatenate([new.values, self.values]),
            np.concatenate([new.steps, self.phases]),
            np.concatenate([new.excluded, ~earlier]),
            np.concatenate([new.frozen, earlier]),
        )
        kept = both[both.usable]
        order = np.lexsort((kept.values, kept.steps))
        follower = replace(self, phases=kept.steps[order], values=kept.values[order])
        if not np.isfinite(new.values).all():
            both = replace(both, frozen=both.frozen | _closed_cycles(follower._recent)[-self.size :][both.steps])
        answer = assess(both, follower, self.options, job)
        answer.parts = answer.parts.mapped(lambda part: part[: len(new.values)])
        return follower, answer

    def _opened(self, cycle: int, judged: bool) -> Follower:
        follower = self
        for _ in range(min(cycle - self.cycle, _LONGEST_SILENCE + 1)):
            follower = replace(
                follower, memory=follower._learned(judged), phases=self.phases[:0], values=self.values[:0]
            )
        return self if follower is self else replace(follower, cycle=cycle)

    def _learned(self, judged: bool) -> Memory:
        memory, column = self.memory, self._recent.values[-self.size :]
        if not len(self.values) and np.isnan(memory.readings[:, -_LONGEST_SILENCE:]).all():
            return memory
        flagged = _flags(column, self.band, self.options, self.lowest) if judged else np.zeros(self.size, bool)
        projection, count = self._projection, _remembered_cycles(self.size)
        return Memory(
            memory.tracker.learn(projection),
            readings=np.column_stack([memory.readings, column])[:, -count:],
            flagged=np.column_stack([memory.flagged, flagged])[:, -count:],
            low_rank=np.column_stack([memory.low_rank, projection.low_rank])[:, -count:],
            seen=memory.seen | ~np.isnan(column),
            lowest=self.lowest,
            last_read=self.cycle * self.size + int(self.phases[-1]) if len(self.phases) else memory.last_read,
        )

    @cached_property
    def _recent(self) -> Batch:
        """The remembered cycles and the open one, as one series."""
        nothing = np.zeros(len(self.values), bool)
        column = Readings(self.values, self.phases, nothing, nothing).on_grid(self.size)
        values = np.concatenate([self.memory.readings.T.ravel(), column])
        layout = replace(Layout.regular(len(values), self.size, self.rhythms), period=self.period)
        closed = _closed_so_far(values, layout) & ~self.memory.seen
        return Batch(values, layout, closed, _weighted(self.options, self.memory.tracker.penalties))

    @cached_property
    def _projection(self) -> Projection:
        cycle = np.full(self.size, np.nan)
        cycle[~self._recent.closed_phases] = self._recent.normalised[:, -1]
        return self.memory.tracker.project(cycle)


def start(readings: Readings, layout: Layout, options: Options, job: Job) -> tuple[Follower, Assessment]:
    """Solve the first cycles in batch, and follow the rest. `steps` count `layout.n_phases` to a cycle."""
    size, cycles = layout.n_phases, readings.steps // layout.n_phases
    read = np.unique(cycles[readings.usable])
    wanted = options.burn_in or default_burn_in(size)
    # The last cycle stays open if more of it may come.
    complete = read[: -1 if readings.steps.max() < (read[-1] + 1) * size - 1 else None]
    if options.burn_in and len(complete) < wanted:
        raise TooLittleData(f"burn_in={wanted} needs as many complete cycles, and there are {len(complete)}. Lower it.")
    first = complete[:wanted]
    stop = int(first[-1]) + 1
    early = cycles < stop
    values = readings[early].on_grid(stop * size)
    burn_in = replace(Layout.regular(len(values), size, layout.rhythms), period=layout.period)
    closed = _closed_so_far(values, burn_in)
    penalties = penalties_for(options, (int((~closed).sum()), len(first)))
    model = Batch(values, burn_in, closed, _weighted(options, penalties))

    matrix = np.full((size, stop), np.nan)
    matrix[~model.closed_phases] = model.normalised
    tracker, solution = Tracker.start(matrix, penalties, options.rank, options.window)
    count, folded = _remembered_cycles(size), burn_in.fold(values)
    seen = np.isfinite(folded).sum(axis=1) > 0
    flagged = _flags(values, model.band, options, model.lowest).reshape(stop, size).T
    past, low_rank = folded[:, -count:], solution.low_rank[:, -count:]
    memory = Memory(
        tracker, past, flagged[:, -count:], low_rank, seen, model.lowest, int(np.flatnonzero(~np.isnan(values))[-1])
    )

    follower = Follower(options, layout.period, layout.rhythms, memory, stop, np.zeros(0, int), np.zeros(0))
    follower, later = follower.fed(readings[~early], job)
    result = Assessment.untouched(readings.values, job)
    result.insert(~early, later)
    own = readings[early]
    result.insert(
        early, assess(replace(own, frozen=own.frozen | _closed_cycles(model)[own.steps]), model, options, job)
    )
    n_iter, converged = solution.n_iter + later.report.n_iter, solution.converged and later.report.converged
    result.report = Report(tracker.basis.shape[1], n_iter, converged, penalties.lambda1, penalties.lambda2, len(first))
    return follower, result


def _weighted(options: Options, penalties: Penalties) -> Options:
    return replace(options, lambda1=penalties.lambda1, lambda2=penalties.lambda2)


def _closed_so_far(values: Floats, layout: Layout) -> Bools:
    """An hour or two of the week that the first cycles lack may yet turn up, so it stays a gap."""
    return layout.closed_phases(~np.isnan(values), shortest_run=min(3, layout.n_phases // 7))


def _closed_cycles(model: Batch) -> Bools:
    """Steps that only a longer rhythm shows to be closed, such as the weekends of a daily cycle."""
    seen, layout = ~np.isnan(model.values), model.layout
    closed: Bools = layout.closed_steps(seen) & ~layout.closed_phases(seen)[layout.phase]
    return closed


def _flags(values: Floats, band: Band, options: Options, lowest: float) -> Bools:
    bounds = bounds_of(options, lowest)
    return verdict(values, np.clip(band.centre, *bounds), band.scale, options, bounds).mask
