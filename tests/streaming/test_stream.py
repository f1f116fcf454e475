"""The online method, and the stream that runs it."""

import numpy as np
import pandas as pd
import pytest
from feeds import WEEK, saved
from planted import assert_same_numbers, blocks, dirty, error, hourly, table, weekly_pattern

SERIES = dirty(14).mask(blocks(14 * WEEK, 5, 0.05))
SERIES.iloc[[1500, 2000]] = 250.0
HISTORY, LATER = SERIES[: 9 * WEEK + 30], SERIES[9 * WEEK + 30 :]


@pytest.mark.parametrize("settings", [{}, {"window": 4, "lags": (1, 2)}, {"refine": False}], ids=str)
def test_no_result_depends_on_a_later_cycle(settings):
    cut = 11 * WEEK
    changed = pd.concat([SERIES[:cut], (SERIES[cut:] * -40)[::2]])
    results = [series.rpca.decompose("7D", method="online", **settings) for series in (SERIES, changed, SERIES[:cut])]
    for result in results[1:]:
        pd.testing.assert_frame_equal(
            result.to_frame()[:cut], results[0].to_frame()[:cut], check_exact=True, check_freq=False
        )
        assert_same_numbers(result.interval()[0][:cut], results[0].interval()[0][:cut])


@pytest.mark.parametrize("settings", [{}, {"window": 4}, {"refine": False}], ids=str)
def test_whole_cycles_match_the_online_method(settings):
    stream = SERIES[: 9 * WEEK].rpca.stream("7D", **settings)
    answers = pd.concat([stream.update(SERIES[week * WEEK :][:WEEK]).to_frame() for week in range(9, 14)])
    expected = SERIES.rpca.decompose("7D", method="online", **settings).to_frame()[9 * WEEK :]
    pd.testing.assert_frame_equal(answers, expected, check_exact=True, check_freq=False)


def test_single_readings_are_answered_at_once():
    stream, later = HISTORY.rpca.stream(), SERIES[1850:2050]
    answers = pd.concat([stream.update(later.iloc[[row]]).to_frame() for row in range(len(later))])
    assert answers.index[answers["mask"]].tolist() == [SERIES.index[2000]]
    assert error(answers.cleaned, weekly_pattern(later.index), answers["mask"] | later.isna()) < 3


def test_state_does_not_depend_on_how_readings_are_split():
    whole, split = HISTORY.rpca.stream("7D"), SERIES[: 9 * WEEK - 5].rpca.stream("7D")
    whole.update(LATER)
    rest, rng = SERIES[9 * WEEK - 5 :], np.random.default_rng(0)
    for _, week in rest.groupby(rest.index.to_period("W")):
        for rows in np.array_split(rng.permutation(len(week)), 4):
            split.update(week.iloc[rows])
    assert saved(split) == saved(whole)


def test_state_stops_growing():
    series = hourly(60)
    stream = series[: 20 * WEEK].rpca.stream("7D", window=10)
    before = saved(stream)
    stream.update(series[20 * WEEK :])
    sizes = [{name: len(data) for name, data in state.items() if name != "header"} for state in (before, saved(stream))]
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        (SERIES.iloc[[-1, 9 * WEEK - 1]], "2024-03-03 23:00:00 is older than the open cycle"),
        (LATER.tz_localize("UTC"), "no zone"),
        (LATER.reset_index(drop=True), "indexed like the history"),
        (LATER.astype(object).fillna("n/a"), "not a number"),
        (table(2), "no station 'a'"),
    ],
)
def test_a_refused_update_changes_nothing(readings, message):
    stream = HISTORY.rpca.stream("7D")
    before = saved(stream)
    with pytest.raises(ValueError, match=message):
        stream.update(readings)
    assert saved(stream) == before


def test_updates_without_readings():
    stream = HISTORY.rpca.stream("7D")
    before = saved(stream)
    assert stream.update(LATER[:0]).mask.empty
    assert stream.update(pd.Series([900.0], pd.DatetimeIndex([pd.NaT]))).cleaned.tolist() == [900]
    assert stream.update(LATER[:3] * 50, exclude=[True] * 3).cleaned.equals(LATER[:3] * 50)
    assert saved(stream) == before


@pytest.mark.parametrize("start", ["2024-05-06", "2200-01-08"])
def test_a_long_silence(start):
    stream, later = HISTORY.rpca.stream("7D", window=5), dirty(5, seed=1, start=start)
    result = stream.update(later)
    assert np.flatnonzero(result.mask).tolist() == [300, 700]
    assert error(result.imputed, weekly_pattern(later.index), later.isna()) < 2


@pytest.mark.parametrize("start", ["2024-01-22", "2024-08-19"])
def test_clock_changes_and_other_zones(start):
    series = hourly(12, start=start, tz="Europe/Paris")
    result = series[: 9 * WEEK].rpca.stream("7D").update(series[9 * WEEK :].tz_convert("UTC"))
    assert result.score.notna().all()
    assert not result.mask.any()


def test_max_gap_stops_filling_once_a_gap_is_too_long():
    series = hourly(10)
    stream = series[:-2].rpca.stream("7D", max_gap="3h")
    empty = pd.Series(np.nan, pd.date_range(series.index[-2], periods=5, freq="h"))
    assert [stream.update(empty.iloc[[row]]).imputed.notna().item() for row in range(5)] == [True] * 3 + [False] * 2


def test_a_table_of_stations():
    frame = table(2, 12).assign(new=np.nan, note="x")
    with pytest.warns(UserWarning, match="too little data: 'new'"):
        stream = frame[: 10 * WEEK].rpca.stream("7D")
    later = frame[10 * WEEK :].assign(a=lambda rows: rows.a.mask(rows.index.hour == 3), new=1.0)
    first, second = stream.update(later[["note", "new", "a"]]), stream.update(later["b"])
    assert first.imputed.a.equals(frame.a[: 10 * WEEK].rpca.stream("7D").update(later.a).imputed)
    assert first.cleaned[["note", "new"]].equals(later[["note", "new"]])
    assert second.score.notna().all()


@pytest.mark.parametrize("settings", [{"method": "batch"}, {"reindex": True}, {"joint": True}], ids=str)
def test_options_that_a_stream_cannot_honour(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        HISTORY.rpca.stream("7D", **settings)
