"""Many stations in one stream: joining it, and the containers that they come in."""

import copy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from feeds import WEEK, assert_same_answers, reloaded, saved
from planted import assert_same_numbers, blocks, dirty, hourly

START = 9 * WEEK + 20
FRAME = pd.DataFrame({name: dirty(11, seed) * (seed + 1) for seed, name in enumerate("abc")})
FRAME = FRAME.mask(np.column_stack([blocks(len(FRAME), 4, 0.05, seed) for seed in range(3)]))
FRAME.iloc[START + 40, 1] = 900.0
HISTORY, LATER = FRAME[:START], FRAME[START:]
ARRAY = xr.DataArray(FRAME.rename_axis(columns="site"), name="flow")


@pytest.fixture(scope="module")
def expected():
    return HISTORY.rpca.stream("7D").update(LATER)


def test_a_station_gets_the_same_bits_alone_as_in_a_fleet(expected):
    # So many stations step as arrays, and one alone as plain floats.
    fleet = pd.concat([FRAME, *(FRAME.add_suffix(str(number)) + number for number in range(14))], axis=1)
    together = fleet[:START].rpca.stream("7D").update(fleet[START:])
    alone = HISTORY.b.rpca.stream("7D").update(LATER.b)
    for part in ("score", "cleaned", "upper", "kind"):
        assert getattr(together, part).b.equals(getattr(alone, part))
        assert getattr(together, part)[list(FRAME)].equals(getattr(expected, part))


def test_added_stations_are_as_if_they_had_been_there(expected):
    stream = HISTORY[["a"]].rpca.stream("7D")
    stream.add(HISTORY.b)
    stream = reloaded(stream)
    stream.add(HISTORY[["c"]])
    assert_same_answers(stream.update(LATER), expected)


def test_an_added_history_may_begin_before_the_stream():
    stream = HISTORY[4 * WEEK :][["a"]].rpca.stream("7D")
    stream.add(HISTORY[["b"]])
    assert_same_numbers(stream.update(LATER.b).score, HISTORY.b.rpca.stream("7D").update(LATER.b).score)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (HISTORY[["c", "a"]], "already has 'a'"),
        (HISTORY[["c"]].tz_localize("UTC"), "no zone"),
        (HISTORY[["c", "c"]], "same name"),
    ],
)
def test_a_refused_history_changes_nothing(history, message):
    stream = HISTORY[["a"]].rpca.stream("7D")
    before = saved(stream)
    with pytest.raises(ValueError, match=message):
        stream.add(history)
    assert saved(stream) == before


@pytest.mark.parametrize("known", [0, 30], ids=["empty", "short"])
def test_a_station_with_too_short_a_history_starts_later(known):
    new = hourly(16, seed=5).rename("new")
    stream = HISTORY.rpca.stream("7D")
    with pytest.warns(UserWarning, match="too little data: 'new'"):
        stream.add(new[START - 30 : START].where(np.arange(30) < known))
    early = stream.update(new[START : 11 * WEEK])
    assert early.score.isna().all()
    assert early.cleaned.equals(new[START : 11 * WEEK])
    new.iloc[14 * WEEK] += 100
    answer = reloaded(stream).update(new[11 * WEEK :])
    assert answer.score[WEEK:].notna().all()
    assert answer.mask[answer.mask].index.tolist() == [new.index[14 * WEEK]]


def test_a_data_array_in_any_order_of_axes_and_stations(expected):
    stream = reloaded(ARRAY[:START].chunk(site=1).rpca.stream("7D"))
    answer = stream.update(ARRAY[START:].T.sel(site=["c", "b"]))
    assert answer.cleaned.dims == ("site", "time")
    assert_same_numbers(answer.cleaned.T, expected.cleaned[["c", "b"]])
    assert_same_numbers(stream.update(ARRAY[START:].sel(site="a")).cleaned.squeeze(), expected.cleaned.a)


def test_one_time_picked_from_a_data_array():
    answer = ARRAY[:START].rpca.stream("7D").update(ARRAY.isel(time=START))
    assert_same_numbers(answer.score.squeeze(), HISTORY.rpca.stream("7D").update(LATER[:1]).score.iloc[0])


def test_a_dataset_and_stations_that_join_it(expected):
    dataset = xr.Dataset({"flow": ARRAY, "total": ARRAY.sel(site="a", drop=True), "height": ("site", [1, 2, 3])})
    stream = dataset.isel(time=slice(START), site=[0, 1]).rpca.stream("7D")
    stream.add(dataset[["flow"]].isel(time=slice(START), site=[2]))
    answer = stream.update(dataset.isel(time=slice(START, None)))
    assert_same_numbers(answer.cleaned.flow, expected.cleaned)
    assert_same_numbers(answer.cleaned.total, expected.cleaned.a)
    assert answer.cleaned.height.equals(dataset.height)


def test_a_long_table(expected):
    rows = FRAME.rename_axis(columns="site").melt(value_name="flow", ignore_index=False).reset_index()
    is_later = rows.time >= LATER.index[0]
    stream = rows[~is_later & (rows.site != "c")].rpca.stream("7D", by="site", dim="time")
    stream.add(rows[~is_later & (rows.site == "c")])
    later = rows[is_later].sample(frac=1, random_state=0)
    cleaned = reloaded(stream).update(later).cleaned
    assert cleaned.index.equals(later.index)
    assert_same_numbers(cleaned.pivot(index="time", columns="site", values="flow"), expected.cleaned)
    with pytest.raises(ValueError, match=r"no station.*'z'.*add"):
        stream.update(later[:1].assign(site="z"))


def test_workers_change_nothing():
    frame = FRAME.assign(c=FRAME.c.cumsum())
    streams = [frame[:START].rpca.stream("7D", cumulative=["c"], n_jobs=n_jobs) for n_jobs in (1, 2)]
    assert_same_answers(*(stream.update(frame[START:]) for stream in streams))
    assert FRAME.rpca.clean("7D", method="online", n_jobs=2).equals(FRAME.rpca.clean("7D", method="online"))


def test_a_station_without_readings_may_be_sent_its_past():
    frame = pd.DataFrame({"a": hourly(), "b": hourly(seed=1)})
    with pytest.warns(UserWarning, match="too little data"):
        stream = frame[:-50].assign(b=np.nan).rpca.stream("7D")
    stream.update(frame[["b"]][:-50])
    assert stream.update(frame[-50:]).score.b.notna().all()


def test_a_copy_goes_its_own_way():
    frame = pd.DataFrame({"a": hourly(), "b": hourly(seed=1)}).set_axis([1.5, np.nan], axis=1)
    stream = frame[:-200].rpca.stream("7D")
    before = saved(stream)
    assert copy.copy(stream).update(frame[-200:]).score.notna().all(axis=None)
    assert saved(stream) == before
