"""The result of `decompose`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any, Generic, Literal, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Ints
from pdrpca._checks import check_choice, check_share
from pdrpca._containers.netcdf import saveable
from pdrpca._containers.shell import Array, Shell
from pdrpca._execution.call import Call
from pdrpca._execution.outputs import Outputs
from pdrpca._model.parts import PUBLIC_PARTS
from pdrpca._model.pattern.low_rank import lag_weights
from pdrpca._options import Options
from pdrpca._results.display import as_html, as_text
from pdrpca._results.events import events_table
from pdrpca._results.findings import Findings, Note
from pdrpca._results.intervals import interval_at
from pdrpca._results.record import agreed_settings, audit_table, options_json, status_of
from pdrpca._results.summary import Health, health_of
from pdrpca._spans import Span

Data = TypeVar("Data")


class Decomposition(Generic[Data]):
    """Everything found in some data. Each part has the input's type and labels.

    Wherever there is a reading, `observed = baseline + anomaly + noise`, and it is in `mask` exactly when it lies
    outside `lower` and `upper`.
    """

    def __init__(
        self,
        shell: Shell,
        steps: Ints,
        outputs: Sequence[Outputs],
        options: Options,
        period: Span | None,
        call: Call | None = None,
        notes: Sequence[Note] = (),
    ) -> None:
        self._shell, self._options = shell, options
        self._parts = [own.parts for own in outputs]
        self._reports = [own.reports for own in outputs]
        self._findings = Findings(shell, steps, self._parts, options, period, call, notes)
        self._health: Health | None = None

    @property
    def observed(self) -> Data:
        """The readings as given."""
        return self._as_readings(block.values for block in self._shell.blocks)

    @property
    def imputed(self) -> Data:
        """The readings with their gaps filled."""
        return self._as_readings(parts.imputed for parts in self._parts)

    @property
    def repaired(self) -> Data:
        """The readings with their gaps filled and the instrument's faults mended. Real events stay."""
        return self._as_readings(parts.repaired for parts in self._parts)

    @property
    def cleaned(self) -> Data:
        """The readings with their gaps filled and their anomalies replaced."""
        return self._as_readings(parts.cleaned for parts in self._parts)

    @property
    def baseline(self) -> Data:
        """The expected reading."""
        return self._part("baseline")

    @property
    def anomaly(self) -> Data:
        """What cleaning takes away; zero outside `mask`."""
        return self._part("anomaly")

    @property
    def noise(self) -> Data:
        """The ordinary departure from the baseline; NaN at gaps."""
        return self._part("noise")

    @property
    def score(self) -> Data:
        """The signed departure from the baseline, in units of the ordinary noise; NaN where nothing is judged."""
        return self._part("score")

    @property
    def mask(self) -> Data:
        """True at anomalies."""
        return self._part("mask")

    @property
    def kind(self) -> Data:
        """Why each reading is flagged; `ok` outside `mask`. Categorical in pandas, and CF flags in xarray."""
        return cast(Data, self._shell.with_flags([parts.kind.copy() for parts in self._parts], "kind"))

    @property
    def status(self) -> Data:
        """For each value of `repaired`: `measured`, `filled`, `mended` or `missing`. Held as `kind` is."""
        return cast(Data, self._shell.with_flags(self._statuses(), "status"))

    @property
    def lower(self) -> Data:
        """The lowest reading that is not anomalous."""
        return self._part("lower")

    @property
    def upper(self) -> Data:
        """The highest reading that is not anomalous."""
        return self._part("upper")

    @property
    def rank(self) -> Any:
        """The rank of the low-rank part, beyond the usual profile: a number, or one for each station."""
        return self._shell.per_station([reports.rank for reports in self._reports])

    @property
    def n_iter(self) -> Any:
        """The solver's iterations, for each station."""
        return self._shell.per_station([reports.n_iter for reports in self._reports])

    @property
    def converged(self) -> Any:
        """For each station, False if the solver hit its cap or the station had too little data."""
        return self._shell.per_station([reports.converged for reports in self._reports])

    @property
    def options(self) -> Options:
        """The options as resolved. What differs between stations, or is still lazy, stays None."""
        found: dict[str, Any] = {"lags": lag_weights(self._options)}
        if self._options.period is None and self._findings.period is not None:
            found["period"] = self._findings.period.spelled()
        if not self._shell.is_lazy:
            found |= agreed_settings(self._reports)
        return replace(self._options, **found)

    def interval(self, level: float = 0.9) -> tuple[Data, Data]:
        """`(low, high)` around `imputed`, meant to hold a share `level` of the missing readings.

        It widens deeper into a gap. At an observed reading both ends are that reading.

        :param level: a share between 0 and 1.
        :return: two objects like the data.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-08"] = float("nan")
        >>> low, high = s.rpca.decompose().interval(0.8)
        >>> int((low < high).sum())
        24
        """
        check_share("level", level)
        blocks = zip(self._shell.blocks, self._parts, self._reports, strict=True)
        ends = (
            interval_at(level, block.values, parts, reports.tail, self._shell.groups)
            for block, parts, reports in blocks
        )
        lows, highs = zip(*ends, strict=True)
        return self._as_readings(lows), self._as_readings(highs)

    def events(self) -> pd.DataFrame:
        """One row for each run of flagged readings that have one kind and one cause. A lazy result is computed.

        :return: the columns `station`, `start`, `end`, `points`, `peak_score`, `excess` (the sum of `anomaly`),
            `kind`, `cause` (`instrument` or `world`) and `reason`.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-08"] = 0
        >>> s.rpca.decompose().events().query("kind == 'dead'").cause.tolist()
        ['instrument']
        """
        return events_table(self._findings)

    def audit(self) -> pd.DataFrame:
        """One row for each value of `repaired` that is not as measured. A lazy result is computed.

        :return: the columns `station`, `time`, `observed`, `value`, `low` and `high` (its 90% interval), `status`,
            `kind` and `reason`.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-08"] = float("nan")
        >>> s.rpca.decompose().audit().reason[0]
        'Filled in a gap of 24 steps.'
        """
        return audit_table(self._findings)

    def totals(self, freq: Any = None, *, level: float = 0.9, how: Literal["sum", "mean"] = "sum") -> pd.DataFrame:
        """Sums or means of `repaired`, with an interval for the doubt in its fills and mended readings.

        :param freq: the periods, as `resample` takes them. With None there is one row for each station.
        :param level: the share of such intervals that are meant to hold the true total.
        :param how: `"sum"` or `"mean"`.
        :return: the columns `total`, `low`, `high`, and `measured`, the share of the steps that are.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-08"] = float("nan")
        >>> s.rpca.decompose().totals("MS").measured.round(1).tolist()
        [1.0, 1.0, 1.0]
        """
        from pdrpca._results.totals import totals_table

        return totals_table(self._findings, self._reports, freq, level, how)

    def changepoints(self) -> pd.DataFrame:
        """Steps, drifts and wrong clocks. They may be real, so nothing is rewritten until `review` is given them.

        :return: the columns `station`, `start`, `end`, `kind`, `gain`, `offset`, `delay` and `reason`.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-06-17":] *= 0.5
        >>> s.rpca.decompose().changepoints().kind.tolist()
        ['step']
        """
        from pdrpca._results.changepoints import changepoints_table

        return changepoints_table(self._findings)

    def review(self, keep: Any = None, mend: Any = None) -> Decomposition[Data]:
        """A new result with your own verdicts. No other verdict moves, and the gaps nearby are filled again.

        Each table has the columns `start` and `end`, both included, and maybe `station`, without which a row holds
        for all. Rows of `events` and `changepoints` will do, and so will a maintenance log.

        :param keep: readings that are `ok`, and come back as read in `repaired` and `cleaned`.
        :param mend: readings that are wrong. A change point is undone by its size. Any other row's readings are
            filled, and its `reason` is carried along.
        :return: the reviewed result, which can be reviewed in turn.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-08"] = 0
        >>> result = s.rpca.decompose()
        >>> float(result.review(keep=result.events()).repaired["2019-05-08"].sum())
        0.0
        """
        from pdrpca._results.review import reviewed_outputs
        from pdrpca._results.review_tables import read_review

        found = self._findings
        reviews, notes = read_review(found, keep, mend)
        outputs = reviewed_outputs(found, list(map(Outputs, self._parts, self._reports)), reviews)
        notes = [*found.notes, *notes]
        return Decomposition(self._shell, found.steps, outputs, self._options, found.period, found.call, notes)

    def summary(self) -> pd.DataFrame:
        """One row for each station, in the data's order and with its label as in `events`.

        - `readings`, `filled` and `flagged` count rows, and so does a column for each kind but `ok`.
        - `longest_gap` is the most steps in a row without a reading, whether their rows are NaN or absent.
        - `change` is the share by which cleaning moved the sum of the observed readings: -0.02 if it took 2% away.

        A lazy result is computed chunk by chunk, the first time only.

        :return: a DataFrame indexed by station.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s["2019-05-08"] = float("nan")
        >>> s.rpca.decompose().summary().longest_gap.tolist()
        [24]
        """
        return self._known_health().table.copy()

    def to_frame(self) -> pd.DataFrame:
        """The parts as columns; for a DataFrame, as the first level of the columns.

        :return: `observed`, `baseline`, `anomaly`, `noise`, `score`, `mask`, `lower`, `upper`, `imputed` and `cleaned`.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s.rpca.decompose().to_frame().shape
        (2208, 10)
        """
        return self._shell.frame(self._public_arrays())

    def to_dataset(self) -> xr.Dataset:
        """The parts as variables, ready for `to_netcdf`. A Dataset's are named like `flow_cleaned`.

        Its attributes `pdrpca_version` and `pdrpca_options` (JSON) say how it was made.

        :return: the columns of `to_frame`, and `kind`, `repaired` and `status`.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> s.rpca.decompose().to_dataset().status.flag_meanings
        'measured filled mended missing'
        """
        # Dask can fuse away a variable that another is made from, so `repaired` gets an operation of its own.
        more = {
            "kind": [own.kind for own in self._parts],
            "repaired": [np.positive(own.repaired) for own in self._parts],
        }
        dataset = self._shell.dataset({**self._public_arrays(), **more, "status": self._statuses()})
        options = options_json(self._options, self._findings.period)
        return saveable(dataset.assign_attrs(pdrpca_version=version("pdrpca"), pdrpca_options=options))

    def plot(
        self,
        ax: Any = None,
        *,
        start: Any = None,
        end: Any = None,
        station: Hashable | None = None,
        kind: Literal["series", "fold", "period", "fleet"] = "series",
    ) -> Any:
        """Draw with matplotlib.

        :param ax: the axes to draw on; for `"fold"`, three of them.
        :param start: the first time shown.
        :param end: the last time shown.
        :param station: its label, as in `events`. By default the first, and for `"fleet"` all.
        :param kind: `"series"` for one station's readings, baseline, band, fills and flags; `"fleet"` for all
            stations by time, coloured by kind, the worst first; `"fold"` for heat maps of phase x cycle; `"period"`
            for the partial autocorrelation behind the period.
        :return: the axes.

        >>> import pdrpca
        >>> s = pdrpca.datasets.load_pedestrians().loc["2019-05":"2019-07", "45 Queen Street"]
        >>> ax = s.rpca.decompose().plot(start="2019-06-01", end="2019-06-09")  # doctest: +SKIP
        """
        check_choice("kind", kind, ("series", "fleet", "fold", "period"))
        from pdrpca._plots.draw import draw

        return draw(self._findings, kind, ax, station, start, end)

    def __repr__(self) -> str:
        return as_text(self._findings)

    def _repr_html_(self) -> str:
        return as_html(self._findings, self._health if self._shell.is_lazy else self._known_health())

    def _known_health(self) -> Health:
        if self._health is None:
            self._health = health_of(self._findings)
        return self._health

    def _public_arrays(self) -> dict[str, list[Array]]:
        public = {name: [getattr(parts, name) for parts in self._parts] for name in PUBLIC_PARTS}
        return {"observed": [block.values for block in self._shell.blocks], **public}

    def _statuses(self) -> list[Array]:
        return [
            status_of(block.values, own.repaired) for block, own in zip(self._shell.blocks, self._parts, strict=True)
        ]

    def _as_readings(self, arrays: Iterable[Array]) -> Data:
        return cast(Data, self._shell.with_values(list(arrays)))

    def _part(self, name: str) -> Data:
        return cast(Data, self._shell.with_part([getattr(parts, name).copy() for parts in self._parts], name))
