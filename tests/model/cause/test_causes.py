"""`repair` mends what the instrument got wrong, and keeps what really happened."""

import numpy as np
import pandas as pd
import pytest
from explained import on_dates, shop, varied, weather
from faulty import healthy, with_every_kind
from planted import hourly, hours, noisy, weekly_pattern


def swell(series, start, length, size):
    event = series.copy()
    event.iloc[start : start + length] += size * np.hanning(length)
    return event


def home(days=90, chance=0.03, seed=0):
    """A base load, and a kettle at any time between 7 and 22."""
    index, rng = pd.date_range("2024-01-01", periods=48 * days, freq="30min"), np.random.default_rng(seed)
    is_on = (rng.random(len(index)) < chance) & (index.hour >= 7) & (index.hour < 22)
    base = 0.1 + 0.04 * np.sin(2 * np.pi * index.hour / 24) + rng.gamma(4, 0.008, len(index))
    return pd.Series(base + is_on * rng.uniform(1, 1.5, len(index)), index)


def causes(result, rows):
    events, times = result.events(), result.observed.index[rows]
    return set(events.cause[(events.end >= times.min()) & (events.start <= times.max())])


@pytest.mark.parametrize(("length", "size"), [(6, 150), (30, -70), (72, 120)])
def test_an_event_that_builds_up_and_fades_is_flagged_and_kept(length, size):
    given = swell(healthy(), 900, length, size)
    result = given.rpca.decompose("7D")
    assert causes(result, slice(900, 900 + length)) == {"world"}
    assert result.repaired.equals(given)
    assert (result.cleaned - given).abs().max() > abs(size) / 2


@pytest.mark.parametrize(("length", "size"), [(1, 90), (2, -60), (3, 80)])
def test_a_sudden_excursion_is_mended(length, size):
    truth = healthy()
    given = truth.copy()
    given.iloc[900 : 900 + length] += size
    result = given.rpca.decompose("7D")
    assert causes(result, slice(900, 900 + length)) == {"instrument"}
    assert (result.repaired - truth).abs().max() < 10
    assert (result.repaired != given).sum() == length


@pytest.mark.parametrize("row", [0, -1])
def test_a_spike_at_either_end_is_mended(row):
    truth = healthy()
    given = truth.copy()
    given.iloc[row] += 150
    assert (given.rpca.repair("7D") - truth).abs().max() < 12


def test_spikes_stay_the_instruments_when_they_are_common():
    truth, rng = healthy(), np.random.default_rng(0)
    given = truth + (rng.random(len(truth)) < 0.05) * rng.uniform(80, 160, len(truth))
    assert (given.rpca.repair("7D") - truth).abs().sum() < 0.08 * (given - truth).abs().sum()


def test_a_spike_and_a_gap_inside_an_event_follow_the_event():
    truth = swell(healthy(), 900, 72, 120)
    given = truth.copy()
    given.iloc[930] += 250
    given.iloc[940:943] = np.nan
    result = given.rpca.decompose("7D")
    assert (result.repaired - truth).abs().max() < 25
    assert result.status.iloc[900:972].value_counts()["measured"] == 68
    assert result.events().sort_values("start").query("points > 1 or cause == 'instrument'").cause.tolist()[:3] == [
        "world",
        "instrument",
        "world",
    ]


def test_a_reading_many_ranges_away_is_no_event_whatever_its_edges():
    truth = healthy()
    assert (swell(truth, 900, 14, 4000).rpca.repair("7D", refine=False) - truth).iloc[906:908].abs().max() < 2000


def test_bursts_that_keep_to_waking_hours_are_kept_and_clean_says_so():
    given = home()
    assert given.rpca.repair("1D").sum() > 0.995 * given.sum()
    with pytest.warns(UserWarning, match=r"repair\(\)"):
        assert given.rpca.clean("1D").sum() < 0.95 * given.sum()


def test_jumps_that_sound_readings_make_too_are_a_habit():
    rng = np.random.default_rng(0)
    given = weekly_pattern(hours(30)) + 100 + 3 * rng.standard_t(4, 168 * 30)
    events = given.rpca.decompose("7D").events()
    assert len(events) > 10
    assert (events.cause == "world").mean() > 0.6


def test_slipped_digits_are_no_habit_though_the_large_ones_come_in_busy_hours():
    truth = hourly(30) - 25
    given = truth.mask(np.random.default_rng(0).random(len(truth)) < 0.02, 10 * truth)
    assert (given.rpca.repair("7D") - truth).abs().sum() < 0.1 * (given - truth).abs().sum()


def test_a_glitch_at_one_exact_time_is_no_habit():
    truth = healthy()
    given = truth.copy()
    given.iloc[24 * np.arange(3, 80, 6)] += 300
    assert (given.rpca.repair("7D") - truth).abs().max() < 12


def test_a_closure_on_the_same_date_each_year_is_kept():
    truth = varied(shop(1400))
    is_closed = (truth.index.month == 12) & (truth.index.day == 25) & (truth.index.day_of_week < 6)
    given = truth.mask(is_closed, 100).mask(truth.index == "2022-06-08", 100)
    repaired = given.rpca.repair("7D")
    assert repaired[is_closed].tolist() == [100] * 2
    assert repaired["2022-06-08"] > 900


def test_a_sudden_day_is_the_worlds_if_it_is_a_holiday():
    truth, dates = varied(shop(300)), [f"2021-{month:02}-09" for month in range(2, 10)]
    given = truth.mask(on_dates(truth.index, dates[4:5]), 2200)
    told = given.rpca.decompose("7D", holidays=dict.fromkeys(dates, "feast"))
    assert told.mask[dates[4]]
    assert told.repaired[dates[4]] == 2200
    assert given.rpca.repair("7D")[dates[4]] < 1300


def test_a_jump_that_the_other_stations_make_too_is_the_worlds():
    table = pd.DataFrame({name: healthy(seed=seed) for seed, name in enumerate("abcde")})
    table += 10 * weather(table.index, 0.8).to_numpy()[:, None] / 5
    table.iloc[900:902] += [130, 60, 60, 60, 60]
    together, alone = (table.rpca.decompose("7D", joint=joint) for joint in (True, False))
    assert together.mask.a.iloc[900:902].all()
    assert together.repaired.a.iloc[900:902].equals(table.a.iloc[900:902])
    assert "other stations" in together.events().query("station == 'a'").set_index("start").reason[table.index[900]]
    assert (alone.repaired.a < table.a - 80).iloc[900:902].all()


def test_a_jump_that_a_covariate_makes_too_is_the_worlds():
    air = weather(hours(12), 0.8)
    air.iloc[900:902] += 12
    given = noisy(weekly_pattern(air.index) + 3 * air)
    given.iloc[900:902] += 50
    told = given.rpca.decompose("7D", covariates=air)
    assert told.mask.iloc[900:902].all()
    assert told.repaired.equals(given)
    assert (given.rpca.repair("7D") < given - 50).iloc[900:902].all()


def test_a_row_that_its_replicates_belie_is_mended():
    table = pd.concat([hourly(seed=seed) for seed in range(3)]).sort_index(kind="stable")
    given = table.copy()
    given.iloc[1500] += 80
    with pytest.warns(UserWarning, match="times repeat"):
        assert (given.rpca.repair("7D") - table).abs().max() < 12


def test_every_other_kind_is_the_instruments_and_has_a_reason_with_figures():
    _, given, _ = with_every_kind()
    result = given.rpca.decompose("7D")
    events = result.events()
    assert list(events.columns[-3:]) == ["kind", "cause", "reason"]
    assert (events.cause[~events.kind.isin(["spike", "departure"])] == "instrument").all()
    assert events.kind.nunique() == 9
    assert events.reason.str.fullmatch(r"[A-Z\d].*\d.*\.").all()
    assert events.set_index("kind").reason["stuck"].startswith("30 equal readings of")
    assert result.repaired.equals(given.rpca.repair("7D"))


def test_kinds_limits_what_is_mended():
    _, given, kinds = with_every_kind()
    repaired = given.rpca.repair("7D", kinds="dead")
    assert ((repaired != given) & given.notna()).equals(kinds == "dead")
