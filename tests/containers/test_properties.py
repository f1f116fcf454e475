import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import pdrpca
from pdrpca._calendar.timeline import Timeline
from pdrpca._spans import read_span

quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
GRIDS = [
    ("h", "1D", 24),
    ("30min", "1D", 48),
    ("6h", "7D", 28),
    ("D", "7D", 7),
    ("W", "1Y", 53),
    ("MS", "1Y", 12),
    ("D", "1M", 31),
    ("s", 11, 11),
]


@st.composite
def cases(draw):
    """A shuffled series with absent rows and gaps, and its period."""
    freq, period, steps = draw(st.sampled_from(GRIDS))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    start = pd.Timestamp("1965-01-01") + pd.Timedelta(days=draw(st.integers(0, 25_000)))
    index = pd.date_range(start, periods=draw(st.integers(5 * steps, 9 * steps)), freq=freq, tz="UTC")
    index = index.tz_convert(draw(st.sampled_from([None, "UTC", "America/Santiago", "Australia/Lord_Howe"])))
    values = 20 + 9 * np.sin(2 * np.pi * np.arange(len(index)) / steps) + rng.standard_t(3, len(index))
    series = pd.Series(values.round(draw(st.sampled_from([0, 6]))), index.as_unit(draw(st.sampled_from(["s", "ns"]))))
    return series.mask(rng.random(len(index)) < 0.1).sample(
        frac=draw(st.sampled_from([0.8, 1])), random_state=rng
    ), period


@quick
@given(cases())
def test_unfold_undoes_fold(case):
    series, period = case
    timeline = Timeline.of(series.index, pdrpca.Options(period, clock="elapsed"))
    layout, grid = timeline.layout(read_span(period, "period")), np.full(timeline.size, np.nan)
    grid[timeline.steps] = series
    np.testing.assert_array_equal(layout.unfold(layout.fold(grid))[timeline.steps], series)


@quick
@given(cases(), st.sampled_from(["batch", "online", "pcp"]))
def test_row_order_changes_nothing_and_readings_are_kept(case, method):
    series, period = case
    result = series.rpca.decompose(period, method=method).to_frame()
    pd.testing.assert_frame_equal(
        result.sort_index(), series.sort_index().rpca.decompose(period, method=method).to_frame(), check_freq=False
    )
    np.testing.assert_array_equal(result.imputed[series.notna()], series.dropna())


@quick
@given(
    cases(),
    st.sampled_from([1e-9, 0.3048, 3600, 1e12]),
    st.sampled_from([0, 273.15]),
    st.sampled_from(["batch", "online", "pcp"]),
)
def test_units_change_nothing(case, factor, offset, method):
    series, period = case
    plain, converted = (
        data.rpca.decompose(period, method=method, bounds=(None, None)) for data in (series, (series + offset) * factor)
    )
    assert converted.mask.equals(plain.mask)
    np.testing.assert_allclose(converted.score, plain.score, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(converted.cleaned / factor - offset, plain.cleaned, rtol=1e-6, atol=1e-6)
