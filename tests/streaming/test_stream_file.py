import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from feeds import WEEK, reloaded, saved
from planted import autoregressive, dirty, error, flagged_rows, hourly, hours, noisy, table, weekly_pattern

from pdrpca import Stream
from pdrpca._model.live import memory
from pdrpca._model.series import pace
from pdrpca._streaming.archive import checksum

VERSION_1 = Path(__file__).parent.parent / "fixtures" / "stream-v1.npz"
"""From hourly(10, tz="Europe/Paris")[:-50].rpca.stream("7D", window=6, lags={1: 0.1, 2: 0.05}, threshold=5)."""
VERSION_1_TABLE = VERSION_1.with_name("stream-v1-table.npz")
"""From table(2, 6).assign(new=np.nan)[:-30].rpca.stream("1D")."""
VERSION_2 = VERSION_1.with_name("stream-v2.npz")
"""From stream_with_everything(). Never write it again: it stands for the files that users hold."""
VERSION_3 = VERSION_1.with_name("stream-v3.npz")
"""From stream_with_everything(threshold={"flow": 5}, bounds={"meter": (0, None)}). The same holds for it."""


@pytest.fixture
def path(tmp_path):
    dirty().rpca.stream("7D").save(tmp_path / "state.npz")
    return tmp_path / "state.npz"


def monthly():
    index = pd.date_range("2000", periods=400, freq="MS")
    return noisy(pd.Series(index.month * 5.0, index), 1.0).mask(np.arange(400) % 17 == 3)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (dirty(12), {}),
        (
            dirty(12, tz="Europe/Paris"),
            {"period": pd.Timedelta("7D"), "window": 4, "lags": {2: 0.1}, "bounds": (0, None)},
        ),
        (dirty(12).reset_index(drop=True), {"period": np.int64(168), "max_gap": 4, "refine": False}),
        (table(2, 12).rename(columns={"a": 7}), {"max_gap": pd.Timedelta("2h"), "direction": "up"}),
        (pd.concat({"north": dirty(12), "süd": dirty(12, 1)}, names=["station"]).sort_index(level=1), {}),
        (monthly(), {}),
    ],
)
def test_a_resumed_stream_equals_an_uninterrupted_one(data, settings, tmp_path):
    cut = int(0.8 * len(data))
    stream = data.iloc[:cut].rpca.stream(**settings)
    stream.update(data.iloc[cut : cut + 7])
    stream.save(str(tmp_path / "state"))
    resumed, later = Stream.load(tmp_path / "state"), data.iloc[cut + 7 :]
    later = later.mask(later.isna() | (later > later.quantile(0.9)))
    assert resumed.options == stream.options
    pd.testing.assert_frame_equal(resumed.update(later).to_frame(), stream.update(later).to_frame(), check_exact=True)
    assert [file.name for file in tmp_path.iterdir()] == ["state"]


@pytest.fixture(params=["as released", "smaller", "larger"])
def defaults(request, monkeypatch):
    """The tuning constants that set the sizes of a new stream's arrays."""
    if request.param == "as released":
        return
    before = sizes_of_a_new_stream()
    is_larger = request.param == "larger"
    paces = pace.PaceSettings(
        remembered_steps=3000 if is_larger else 500,
        remembered_cycles=(15, 150) if is_larger else (4, 60),
        refit_steps=600 if is_larger else 48,
        max_cycles_a_refit=25 if is_larger else 2,
        refit_share=1 / 2 if is_larger else 1 / 40,
    )
    monkeypatch.setattr(pace, "_PACE", paces)
    monkeypatch.setattr(memory, "_SETTINGS", memory.TrackerSettings(longest_window=2000 if is_larger else 3))
    monkeypatch.setattr(memory, "SLOTS", 97 if is_larger else 67)
    after = sizes_of_a_new_stream()
    assert all(after[name] != before[name] for name in ("memory_length", "refit_interval", "holiday_slots"))


def sizes_of_a_new_stream():
    return json.loads(saved(hourly(2).rpca.stream("1D", holidays=["2024-01-09"]))["header"])["sizes"]


@pytest.mark.usefixtures("defaults")
def test_a_version_1_file_opens_whole(tmp_path):
    stream = Stream.load(VERSION_1)
    stream.save(tmp_path / "again.npz")
    with np.load(VERSION_1) as old, np.load(tmp_path / "again.npz") as new:
        for name in ("basis", "gram", "cross", "coefficients", "inliers"):
            np.testing.assert_array_equal(new[f"tracker.{name}"][0], old[f"0.{name}"])
        readings = old["0.readings"].T.ravel()
        np.testing.assert_array_equal(new["past"][0, -len(readings) :], readings)
        np.testing.assert_array_equal(new["low"][0, old["0.phases"]], old["0.values"])
    later = dirty(5, seed=1, start="2024-03-11", tz="Europe/Paris")
    result = stream.update(later)
    assert (stream.options.window, stream.options.lags, stream.options.threshold) == (6, {1: 0.1, 2: 0.05}, 5)
    assert flagged_rows(result.mask) == [300, 700]
    assert error(result.imputed, weekly_pattern(later.index), later.isna()) < 2


@pytest.mark.usefixtures("defaults")
def test_a_version_1_table_carries_on_with_every_station():
    frame = table(3, 8).rename(columns={"c": "new"})
    later, stream = frame[6 * WEEK - 30 :], Stream.load(VERSION_1_TABLE)
    # The file ends within a cycle, and a late reading of that cycle is still taken.
    assert stream.update(frame[["a"]][6 * WEEK - 40 :][:1]).score.a.notna().all()
    answer = reloaded(stream).update(later.assign(b=np.nan))
    assert not answer.mask.a.any()
    assert error(answer.imputed.b, 2 * weekly_pattern(later.index), slice(None)) < 3
    assert answer.score.new[-WEEK:].notna().all()


def readings_of_everything():
    index = hours(5, tz="Europe/Paris")
    weather = pd.Series(3 * autoregressive(len(index), 0.9), index)
    flow = noisy(weekly_pattern(index)) + 5 * weather
    return pd.DataFrame({"flow": flow, "meter": (flow + 50).cumsum(), "weather": weather})


def stream_with_everything(**more):
    """It has an open cycle, and a stray stamp that has yet to be undone."""
    frame = readings_of_everything()
    settings = {"holidays": ["2024-01-09"], "covariates": "weather", "cumulative": ["meter"], "window": 8}
    stream = frame[:-100].rpca.stream("1D", **settings, **more)
    stream.update(frame[["flow", "weather"]][-1:].shift(3650, "D"))
    return stream


@pytest.mark.usefixtures("defaults")
def test_a_version_2_file_opens_whole():
    stream, truth = Stream.load(VERSION_2), readings_of_everything()[-100:]
    kept = saved(stream)
    with np.load(VERSION_2) as old:
        for name in old.keys() - {"version", "checksum", "header"}:
            assert kept[name.replace("watch.", "filter.").replace("dial.", "register.")] == old[name].tobytes()
    later = truth.copy()
    later.iloc[40:46, :2] = np.nan
    later.iloc[70, 0] += 100
    answer = stream.update(later)
    assert stream.options == stream_with_everything().options
    assert flagged_rows(answer.mask.flow) == [70]
    assert error(answer.imputed.flow, truth.flow, slice(40, 46)) < 3
    assert error(answer.imputed.meter, truth.meter, slice(40, 46)) < 10


@pytest.mark.usefixtures("defaults")
def test_a_version_3_file_opens_whole():
    stream, later = Stream.load(VERSION_3), readings_of_everything()[-100:].copy()
    with np.load(VERSION_3) as old:
        assert saved(stream) == {name: array.tobytes() for name, array in old.items()}
    later.iloc[70, 0] += 100
    assert (stream.options.threshold, stream.options.bounds) == ({"flow": 5}, {"meter": (0, None)})
    assert flagged_rows(stream.update(later).mask.flow) == [70]


def test_an_old_stream_forgets_the_garbage_that_it_had_learned(tmp_path):
    with np.load(VERSION_2) as old:
        arrays = {name: old[name] for name in old.keys() - {"format", "version", "checksum"}}
    for prefix in ("", "before_leap."):
        past = arrays[f"{prefix}past"][0]
        past[-300::3] -= 540_000 * np.random.default_rng(0).integers(1, 4, 100)
        arrays[f"{prefix}watch.offset"][0] = -1e4
    np.savez(tmp_path / "old.npz", format="pdrpca.Stream", version=2, checksum=checksum(arrays), **arrays)
    later = readings_of_everything()[-100:].copy()
    later.iloc[10::10, 0] -= 540_000
    answer = Stream.load(tmp_path / "old.npz").update(later)
    assert flagged_rows(answer.kind.flow == "invalid") == flagged_rows(answer.mask.flow) == list(range(10, 100, 10))
    assert (answer.repaired.flow - readings_of_everything().flow).abs().max() < 10


def test_a_station_that_joins_an_old_stream_takes_its_sizes(defaults):
    stream, frame = Stream.load(VERSION_2), readings_of_everything().rename(columns={"flow": "new"})
    sizes = json.loads(saved(stream)["header"])["sizes"]
    stream.add(frame[["new", "weather"]][:-100])
    assert json.loads(saved(stream)["header"])["sizes"] == sizes
    assert reloaded(stream).update(frame[["new", "weather"]][-100:]).score.new.abs().max() < 4


def rewritten(path, **changes):
    with np.load(path) as arrays:
        contents = {**arrays, **changes}
    np.savez(path, **{name: array for name, array in contents.items() if array is not None})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000] + b"xxxx" + path.read_bytes()[5004:]), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_text("time,flow"), "not a saved stream"),
        (lambda path: np.savez(path, version=1), "not a saved stream"),
        (lambda path: rewritten(path, **{"tracker.basis": None}), "damaged"),
        (lambda path: rewritten(path, **{"tracker.basis": np.ones((3, 3))}), "damaged"),
        (lambda path: rewritten(path, header=np.array({}, object)), "damaged"),
        (lambda path: rewritten(path, version=4), "version 4.*Upgrade"),
    ],
)
def test_a_bad_file_is_named(path, damage, message):
    damage(path)
    with pytest.raises(ValueError, match=f"{re.escape(str(path))}.*{message}"):
        Stream.load(path)


KILLED_WHILE_SAVING = """
import os, signal, sys
import numpy as np
from pdrpca import Stream

write_array = np.lib.format.write_array
def write_then_die(file, array, **keywords):
    write_array(file, array, **keywords)
    if array.ndim == 3:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
np.lib.format.write_array = write_then_die
Stream.load(sys.argv[1]).save(sys.argv[1])
"""


def test_a_process_killed_while_saving_leaves_the_previous_file(path):
    before = path.read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, path], check=False).returncode != 0
    assert len(list(path.parent.glob(".*.tmp"))) == 1
    assert path.read_bytes() == before
    assert Stream.load(path).options.period == "7D"
