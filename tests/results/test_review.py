"""The user's own verdicts."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from explained import register
from faulty import healthy
from planted import assert_same_numbers

TRUTH = pd.DataFrame({name: healthy(seed=seed).iloc[: 168 * 8] * (seed + 1) for seed, name in enumerate("abc")})
TIMES = TRUTH.index
GIVEN = TRUTH.copy()
GIVEN.iloc[500:560, 0] = 0
GIVEN.iloc[[*range(520, 524), *range(1100, 1104)], 0] = np.nan
GIVEN.iloc[800, 1] += 400
GIVEN.iloc[300:310, 2] *= 1.05


def span(first, last, **more):
    return pd.DataFrame([{"start": TIMES[first], "end": TIMES[last], **more}])


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


def assert_in_agreement(result, threshold=4):
    parts = {name: np.asarray(getattr(result, name), float) for name in ("observed", "lower", "upper", "score", "mask")}
    is_read, mask = ~np.isnan(parts["score"]), parts["mask"] > 0
    assert (((parts["observed"] < parts["lower"]) | (parts["observed"] > parts["upper"])) == mask).all()
    assert ((np.abs(parts["score"]) > threshold) == mask).all()
    assert (np.isin(np.asarray(result.kind), ["ok", 0]) != mask).all()
    whole = np.asarray(result.baseline + result.anomaly + result.noise)
    np.testing.assert_allclose(whole[is_read], parts["observed"][is_read], atol=1e-6)


@pytest.fixture(scope="module")
def first():
    return GIVEN.rpca.decompose("7D")


def test_kept_readings_come_back_and_the_gap_among_them_follows_them(first):
    second = first.review(keep=through_csv(first.events().query("kind == 'dead'")))
    for part in (second.repaired, second.cleaned, second.imputed):
        assert (part.a.iloc[500:560].drop(TIMES[520:524]) == 0).all()
        assert part.a.iloc[520:524].max() < 25 < first.repaired.a.iloc[520:524].min()
    elsewhere = np.r_[:500, 560 : len(TIMES)]
    assert second.to_frame().iloc[elsewhere].equals(first.to_frame().iloc[elsewhere])
    assert second.repaired.iloc[elsewhere].equals(first.repaired.iloc[elsewhere])
    assert first.mask.a.iloc[500:520].all()
    assert_in_agreement(second)


def test_a_log_is_mended_and_its_reason_carried(first):
    log = pd.concat([span(300, 309, station="c", reason="<b>lens</b>"), span(800, 800, station="b")])
    second = first.review(mend=through_csv(log))
    assert (second.kind.c.iloc[300:310] == "reported").all()
    assert second.kind.b.iloc[800] == "spike"
    assert (second.repaired.c != GIVEN.c).sum() == 10
    assert second.repaired.c.iloc[300:310].to_numpy() == pytest.approx(TRUTH.c.iloc[300:310], rel=0.15)
    assert second.events().query("kind == 'reported'")[["points", "cause", "reason"]].to_numpy().tolist() == [
        [10, "instrument", "<b>lens</b>"]
    ]
    assert second.summary().reported.tolist() == [0, 0, 10]
    assert_in_agreement(second)


def test_reviews_can_be_chained_and_taken_back(first):
    mended = first.review(mend=span(300, 309))
    assert (mended.status.iloc[300:310] == "mended").all().all()
    back = mended.review(keep=span(300, 309, station="c"))
    assert back.repaired.c.equals(first.repaired.c)
    assert back.repaired.b.equals(mended.repaired.b)
    assert_in_agreement(back)


@pytest.mark.parametrize(
    ("row", "spoil", "kind"),
    [
        ({"kind": "step", "gain": 0.8, "offset": 0.0}, lambda true: 0.8 * true, "shift"),
        ({"kind": "step", "gain": 1.0, "offset": 9.0}, lambda true: true + 9, "shift"),
        ({"kind": "drift", "gain": 1.0, "offset": 12.0}, lambda true: true + np.linspace(0, 12, len(true)), "drift"),
        ({"kind": "drift", "gain": 1.2, "offset": 0.0}, lambda true: true * np.linspace(1, 1.2, len(true)), "drift"),
    ],
)
def test_a_change_point_is_undone_by_its_size_and_only_once(row, spoil, kind):
    given = TRUTH.a.copy()
    given.iloc[700:] = spoil(given.iloc[700:])
    change = through_csv(span(700, -1, delay=pd.Timedelta(0), **row))
    result = given.rpca.decompose("7D").review(mend=change)
    assert_same_numbers(result.repaired, TRUTH.a, 1e-9)
    assert (result.kind.iloc[700:] == kind).all()
    assert result.review(mend=change).repaired.equals(result.repaired)
    assert_in_agreement(result)


@pytest.mark.parametrize("hours", [2, -3])
def test_a_clock_is_put_right_and_what_it_lost_is_filled(hours):
    given = TRUTH.a.copy()
    given.iloc[600:900] = given.shift(hours).iloc[600:900]
    change = through_csv(span(600, 899, kind="clock", gain=1, offset=0, delay=pd.Timedelta(hours=hours)))
    result = given.rpca.decompose("7D", kinds="dead").review(mend=change)
    assert (result.repaired != TRUTH.a).sum() == abs(hours)
    assert (result.repaired - TRUTH.a).abs().max() < 12
    assert (result.kind.iloc[600:900] == "clock").all()
    assert_in_agreement(result)


def test_a_step_in_a_registers_use_is_undone_without_a_fall():
    truth = register()
    given = truth.iloc[0] + (truth.diff().fillna(0) * np.where(np.arange(len(truth)) >= 700, 0.9, 1)).cumsum()
    change = pd.DataFrame([{"start": truth.index[700], "end": truth.index[-1], "kind": "step", "gain": 0.9}])
    assert_same_numbers(given.rpca.decompose("7D", cumulative=True).review(mend=change).repaired, truth, 1e-9)


def test_a_date_without_a_time_ends_with_its_day(first):
    result = first.review(mend=pd.DataFrame({"station": ["c"], "start": ["2023-01-10"], "end": ["2023-01-10"]}))
    assert (result.kind.c == "reported").sum() == 24


@pytest.mark.parametrize("options", [{"joint": True}, {"method": "online", "burn_in": 3}, {"refine": False}])
def test_with_other_options(options):
    result = GIVEN.rpca.decompose("7D", **options).review(keep=span(800, 800), mend=span(900, 909, station="c"))
    assert result.repaired.b.iloc[800] == GIVEN.b.iloc[800]
    assert (result.status.c.iloc[900:910] == "mended").all()
    assert result.repaired.c.iloc[900:910].to_numpy() == pytest.approx(TRUTH.c.iloc[900:910], rel=0.2)
    assert_in_agreement(result)


def test_every_container_gives_the_same(first):
    tables = {"keep": span(500, 559, station="a"), "mend": span(300, 309, station="c")}
    wanted = first.review(**tables).repaired
    long = GIVEN.reset_index().melt("time", var_name="site").sample(frac=1, random_state=0)
    by_site = long.assign(value=long.rpca.decompose(by="site", dim="time").review(**tables).repaired.value)
    assert_same_numbers(by_site.pivot(index="time", columns="site", values="value"), wanted, 1e-9)
    array = xr.DataArray(GIVEN, dims=("time", "station"), name="flow")
    lazy = array.chunk(station=1).rpca.decompose().review(**tables).repaired
    assert lazy.chunks is not None
    assert_same_numbers(lazy.compute(), wanted, 1e-9)
    dataset = array.to_dataset().rpca.decompose("7D")
    reviewed = dataset.review(keep=through_csv(dataset.events().query("kind == 'dead'")), mend=tables["mend"])
    assert_same_numbers(reviewed.repaired.flow, wanted, 1e-9)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-20", periods=500, freq="h", tz="Europe/Paris"),
        pd.period_range("1980-01", periods=500, freq="M"),
        pd.timedelta_range(0, periods=500, freq="h"),
        pd.RangeIndex(100, 600),
        xr.date_range("2000-02-01", periods=500, freq="D", calendar="360_day", use_cftime=True),
    ],
    ids=["zoned", "periods", "durations", "numbers", "360_day"],
)
def test_events_survive_csv_on_any_index(index):
    given = pd.Series(100 + 30 * np.sin(np.pi * np.arange(500) / 6) + np.random.default_rng(0).normal(size=500), index)
    given.iloc[[29, 400]] += 90
    result = given.rpca.decompose(12, clock="elapsed")
    assert result.mask.iloc[[29, 400]].all()
    assert result.review(keep=through_csv(result.events())).cleaned.equals(given)


def test_a_streams_answer_can_be_reviewed():
    answer = GIVEN.iloc[:700].rpca.stream("7D").update(GIVEN.iloc[700:900])
    result = answer.review(keep=span(800, 800, station="b"), mend=span(850, 851, station="c"))
    assert result.cleaned.b[TIMES[800]] == GIVEN.b.iloc[800]
    assert result.audit().query("station == 'c'").kind.tolist() == ["reported"] * 2
    assert_in_agreement(result)


def test_an_empty_table_does_nothing(first):
    assert first.review(keep=first.events().iloc[:0], mend=pd.DataFrame()).to_frame().equals(first.to_frame())


def test_a_row_that_meets_no_reading_warns(first):
    with pytest.warns(UserWarning, match="meet no reading"):
        assert first.review(mend=span(1100, 1103, station="a")).repaired.equals(first.repaired)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"keep": span(5, 9), "mend": span(9, 12, station="b")}, "'b' at .* both keep and mend"),
        ({"keep": span(5, 9, station="nowhere")}, "nowhere"),
        ({"keep": span(9, 5)}, "before its start"),
        ({"mend": span(5, 9).rename(columns={"end": "stop"})}, "needs the columns start and end"),
        ({"mend": span(5, 9).assign(end="soon")}, "must be times"),
        ({"mend": span(5, 9).assign(end=pd.NaT)}, "must be times"),
        ({"mend": span(5, 9).assign(end=TIMES[9].tz_localize("UTC"))}, "must be times"),
        ({"mend": span(5, 9, kind="step", gain=0)}, "cannot be undone"),
    ],
)
def test_bad_tables_are_refused(first, tables, message):
    with pytest.raises(ValueError, match=message):
        first.review(**tables)
