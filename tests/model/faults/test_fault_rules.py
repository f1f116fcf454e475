"""Each rule and veto of the screening, on a series that needs it. No model is fitted, so these are quick."""

import numpy as np
import pytest
from planted import autoregressive

import pdrpca
from pdrpca._kinds import KIND_NAMES
from pdrpca._model.faults.impossible import possible_range
from pdrpca._model.faults.repeats import tie_evidence
from pdrpca._model.faults.screening import find_faults
from pdrpca._model.faults.signs import sign_faults
from pdrpca._model.pattern.rough import block_medians
from pdrpca._model.series.layout import Layout

SIZE = 24 * 84
STEPS = np.arange(SIZE)
HOUR, DAY = STEPS % 24, STEPS // 24
WAVE = np.sin(2 * np.pi * (HOUR - 9) / 24)
SUN = np.maximum(np.sin(np.pi * (HOUR - 6) / 12), 0).round(9)
PEDESTRIANS = pdrpca.datasets.load_pedestrians()
rng = np.random.default_rng


def kinds(values, period=24, rhythms=(168.0,)):
    values, found = np.asarray(values, float), np.zeros(len(values), int)
    for fault in find_faults(values, Layout.regular(len(values), period, rhythms), pdrpca.Options()):
        found[fault.steps] = fault.kind if fault.strength else found[fault.steps]
    return np.array(KIND_NAMES)[found]


def weekly_kinds(values):
    return kinds(values, 168, (24.0,))


def named(values, **layout):
    return set(kinds(values, **layout).tolist()) - {"ok"}


def load(seed=0, noise=3):
    return 100 + 40 * WAVE + noise * autoregressive(SIZE, 0.6, seed)


def traffic(seed=0):
    """Two rush hours, and a handful of vehicles at night."""
    rush = sum(size * np.exp(-(((HOUR - at) / 2) ** 2)) for size, at in ((300, 8), (200, 13), (350, 17)))
    return rng(seed).poisson((2 + rush) * np.exp(0.1 * autoregressive(SIZE, 0.9, seed))).astype(float)


def panel(seed=0):
    cover = np.repeat(rng(seed).uniform(-0.6, 1, 84), 24).clip(0)
    return (500 * SUN * (1 - cover * rng(seed).beta(2, 1.5, SIZE)) * rng(seed + 1).normal(1, 0.02, SIZE)).round(1)


def walkers(station="45 Queen Street", span=("2019-03", "2019-10")):
    return PEDESTRIANS.loc[slice(*span), station].to_numpy(float)


def rows(start, length, size=SIZE):
    return (np.arange(size) >= start) & (np.arange(size) < start + length)


def scattered(count, length, size=SIZE, seed=0):
    return np.any([rows(start, length, size) for start in rng(seed).choice(size - length, count)], axis=0)


def swell(start, length):
    return np.pad(np.hanning(length), (start, SIZE - start - length))


class TestZeros:
    @pytest.mark.parametrize(("count", "length"), [(30, 1), (30, 3), (60, 6)])
    def test_dropouts_are_found_by_the_dozen_though_the_nights_have_zeros_of_their_own(self, count, length):
        truth, lost = traffic(), scattered(count, length)
        found = kinds(np.where(lost, 0, truth))
        assert (truth == 0).sum() > 30
        assert (found[lost & (truth > 100)] == "dead").mean() > 0.9
        assert (found[~lost] != "ok").mean() < 0.005

    def test_dropouts_are_found_when_no_whole_day_is_free_of_them(self):
        lost = np.any([rows(start, 3) for start in STEPS[::12] + rng(0).integers(0, 9, SIZE // 12)], axis=0)
        assert (kinds(np.where(lost, 0, load()))[lost] == "dead").mean() > 0.9

    def test_dead_days_close_together_are_all_found(self):
        lost = np.isin(DAY, [20, 22, 23, 25, 27, 30])
        assert ((kinds(np.where(lost, 0, load())) == "dead") == lost).all()

    @pytest.mark.parametrize(("mean", "share"), [(30, 1), (3, 0)])
    def test_a_stockout_of_one_day_is_found_unless_chance_explains_it(self, mean, share):
        sales, lost = rng(0).poisson(mean, 700), np.arange(700) % 57 == 30
        assert (kinds(np.where(lost, 0, sales), 7, ())[lost] == "dead").mean() == share

    def test_zeros_among_small_counts_are_chance(self):
        assert not named(rng(0).poisson(2 * np.exp(0.6 * autoregressive(SIZE, 0.9, 0))))

    def test_zeros_in_a_lockdown_are_chance(self):
        assert "dead" not in named(rng(0).poisson(np.where(DAY < 70, 60, 0.8) * (1 + 0.3 * WAVE)))

    def test_a_timer_that_switches_off_each_night_for_some_weeks_is_no_dropout(self):
        assert "dead" not in kinds(np.where((DAY >= 64) & (HOUR == 3), 0, load()))[DAY > 64]

    def test_a_machine_that_is_often_off_is_not_dead(self):
        is_off = np.repeat(rng(0).random(SIZE // 2) < 0.38, 2)
        assert (kinds(np.where(is_off, 0, load())) == "dead").mean() < 0.01

    def test_a_weekly_closing_is_no_fault_in_a_daily_cycle(self):
        assert not named(np.where(DAY % 7 == 6, 0, load())[: 24 * 56])

    def test_heating_that_fades_to_zero_is_not_dead(self):
        assert "dead" not in named(np.maximum(np.abs(DAY - 42) - 6, 0) * load() / 100)

    def test_a_coarse_thermometer_rests_at_zero_as_at_any_value(self):
        degrees = np.round(6 + 0.6 * WAVE + 0.7 * autoregressive(SIZE, 0.99, 0) - 8 * swell(900, 200))
        assert "dead" not in named(degrees)


class TestTies:
    def test_a_coarse_sensor_in_a_calm_spell_is_not_stuck(self):
        wobble = np.where(rows(800, 500), 0.02, 0.15) * autoregressive(SIZE, 0.8, 0)
        acidity = np.round(7.6 + wobble, 1)
        acidity[[700, 1000, 1130, 1299]] = 7.7
        assert "stuck" not in named(acidity)
        assert (kinds(np.where(rows(300, 200), acidity[299], acidity))[300:500] == "stuck").all()

    def test_a_sensor_that_saturates_for_a_day_is_not_stuck(self):
        assert "stuck" not in named(np.minimum(50 + 3 * WAVE + 60 * swell(900, 100) + rng(0).normal(0, 1, SIZE), 100))

    def test_ties_by_the_dozen_are_a_habit_of_a_coarse_sensor(self):
        assert "stuck" not in named(np.where(scattered(60, 7), 100, (load(noise=15) / 3).round() * 3))

    def test_ties_that_keep_to_their_hours_are_no_dropouts(self):
        assert "stuck" not in named(np.where((HOUR > 8) & (HOUR < 15), 100, load()))

    def test_ties_are_likely_among_other_ties(self):
        values = load().round()
        values[1000:1100] = np.repeat(values[1000:1100:2], 2)
        values[1050:1058] = values[1050]
        assert "stuck" not in named(values)

    def test_long_runs_do_not_vouch_for_each_other(self):
        held = np.isin(DAY // 4, [2, 3, 4, 8, 9, 13, 14, 15]) | rows(1800, 6)
        assert (kinds(np.where(held, 103, load()))[1801:1806] == "stuck").all()

    def test_a_stream_asks_for_four_equal_readings_as_a_batch_call_does(self):
        readings = np.array([load(), np.where(HOUR < 6, 50, load())])
        evidence, limits = tie_evidence(readings, (24, 168))
        assert 2 * evidence[0].max() < limits[0] < 3 * evidence[0].min()
        assert evidence[1, 1:6].sum() < 0.1 < 4 < evidence[1, 12]
        assert [len(named(np.where(rows(900, count), 99, load()))) for count in (3, 4)] == [0, 1]

    @pytest.mark.parametrize(
        "values",
        [
            np.where(rows(900, 100), 20 + 0.01 * (STEPS % 2), load()),
            rng(0).choice([5.0, 10, 15], SIZE, p=[0.05, 0.9, 0.05]) + 0.1 * rng(1).integers(2, size=SIZE),
            np.where(rows(1500, 200), 0.01, 1) * np.where((HOUR < 2) & (DAY < 55), 0.001, 1) * load(),
        ],
        ids=["at its floor", "at its mode", "after a collapse"],
    )
    def test_a_series_that_rests_is_no_flickering_sensor(self, values):
        assert "stuck" not in named(values)


class TestLines:
    def test_a_few_unrounded_values_make_no_lines_of_whole_degrees(self):
        degrees = np.round(10 + 4 * WAVE + 4 * autoregressive(SIZE, 0.98, 0))
        degrees[900:1100] += rng(0).uniform(-0.5, 0.5, 200)
        assert "interpolated" not in named(degrees)

    def test_a_line_is_found_through_its_rounding(self):
        values = load()
        values[900:930] = np.linspace(values[900], values[929], 30)
        assert (kinds(values.round(1))[902:928] == "interpolated").all()


class TestSigns:
    @pytest.mark.parametrize("make", [load, traffic, panel])
    @pytest.mark.parametrize("length", [30, 336, SIZE - 1400])
    def test_a_reversed_sign_is_a_shift(self, make, length):
        truth, flipped = make(), rows(1400, length)
        found = kinds(np.where(flipped, -truth, truth))
        assert (found[flipped & (truth > 50)] == "shift").all()
        assert (found[~flipped] == "ok").all()

    def test_positive_readings_at_the_end_are_not_the_reversed_ones(self):
        assert not named(np.where(DAY < 60, -1, 1) * load())

    def test_frost_is_no_reversed_sign(self):
        assert not named(8 + 2 * WAVE - 16 * swell(900, 200) + autoregressive(SIZE, 0.9, 0))

    def test_a_small_negative_reading_is_no_mirror_image(self):
        values = np.where(rows(900, 100), -0.3 * load(), load())
        assert not sign_faults(values, Layout.regular(SIZE, 24))

    def test_a_sign_that_often_flickers_is_not_mirrored(self):
        values = np.where(rows(900, 30) | scattered(100, 1), -1, 1) * load()
        assert not sign_faults(values, Layout.regular(SIZE, 24))

    def test_a_battery_has_both_signs(self):
        assert not named(np.where(scattered(40, 5), -1, 1) * load())


class TestImpossible:
    @pytest.mark.parametrize("signs", [(-1,), (1,), (-1, 1)])
    def test_garbage_is_invalid_however_common(self, signs):
        is_garbled = scattered(250, 2) & (DAY > 30)
        garbage = rng(0).choice(signs, SIZE) * 10 ** rng(1).uniform(3.5, 7, SIZE)
        values = np.where(is_garbled, garbage, load())
        assert ((kinds(values) == "invalid") == is_garbled).all()
        low, high = possible_range(np.array([values, np.full(SIZE, np.nan)]), 24)
        assert (((values < low[0]) | (values > high[0])) == is_garbled).all()
        assert (low[1], high[1]) == (-np.inf, np.inf)

    @pytest.mark.parametrize(
        "values",
        [
            np.where(scattered(30, 2), 2000, 2) * rng(0).normal(1, 0.1, SIZE),
            np.where(STEPS == 24 * DAY + 2 + DAY % 2, 500, 1) * load(),
            np.where(DAY > 60, 1000, 1) * load(),
            load() * (1 + 400 * swell(900, 60) ** 8),
            load() * np.where(rng(0).random(SIZE) < 0.008, 4, 1) * np.where(STEPS == 900, 300, 1),
        ],
        ids=["a kettle on standby", "a nightly backup", "another unit", "a burst that builds", "a long tail"],
    )
    def test_what_is_large_is_not_impossible(self, values):
        assert "invalid" not in named(values)

    def test_a_long_silence_may_be_made_up_for(self):
        values = load()
        values[1200], values[900:1200] = values[900:1201].sum(), np.nan
        assert kinds(values)[1200] == "catch_up"

    @pytest.mark.parametrize("code", [-99, -99.9])
    def test_short_codes(self, code):
        assert kinds(np.where(STEPS == 900, code, load()))[900] == "invalid"


class TestShifts:
    @pytest.mark.parametrize("length", [12, 36, 48, 96])
    @pytest.mark.parametrize("make", [load, traffic])
    def test_an_event_that_builds_and_fades_is_no_shift(self, make, length):
        assert not any(named(make() + size * make().std() * swell(945, length)) for size in (3, 8))

    @pytest.mark.parametrize("station", PEDESTRIANS.columns[:4])
    def test_lockdowns_and_the_time_between_them_are_no_shifts(self, station):
        assert "shift" not in weekly_kinds(walkers(station, ("2020", "2021")))

    @pytest.mark.parametrize("seed", range(4))
    def test_appliances_are_neither_shifts_nor_noise(self, seed):
        runs = rng(seed).random(SIZE) < np.where((HOUR > 7) & (HOUR < 22), 0.15, 0.01)
        assert not named(0.08 + rng(seed + 9).gamma(4, 0.008, SIZE) + runs * rng(seed + 5).uniform(0.3, 1.2, SIZE))

    @pytest.mark.parametrize(("size", "is_named"), [(30, False), (90, True)])
    def test_a_few_hours_must_be_plain(self, size, is_named):
        assert ("shift" in named(load() + size * rows(900, 10))) == is_named

    def test_a_brief_burst_lends_no_edge_to_a_slow_rise(self):
        level = np.maximum(rows(600, 5), np.clip((STEPS - 600) / 120, 0, 1) * (STEPS < 1400))
        assert "shift" not in named(load() + 60 * level)

    def test_a_weekend_is_no_shift_in_a_daily_cycle(self):
        assert not named((load() - 70 * (DAY % 7 > 4))[: 24 * 35] + 50)

    def test_a_few_levels_make_no_shift_or_noise(self):
        levels = rng(0).choice([5.0, 10, 15], SIZE, p=[0.2, 0.76, 0.04]) + 0.1 * rng(1).integers(2, size=SIZE)
        levels[900:930] = 15 + 0.1 * rng(2).integers(2, size=30)
        assert not named(levels) & {"shift", "noisy"}

    @pytest.mark.parametrize(
        ("make", "change", "length", "share"),
        [
            (walkers, lambda own: own + 0.4 * np.nanstd(own), 120, 0.8),
            (walkers, lambda own: own * 3, 10, 0.3),
            (panel, lambda own: own * 3, 200, 0.7),
            (panel, lambda own: own / 10, 200, 0.7),
            (load, lambda own: own + 20, 200, 0.7),
        ],
        ids=["offset", "brief gain", "gain under clouds", "loss under clouds", "small and long"],
    )
    def test_shifts_that_are_hard_to_see_are_mostly_found(self, make, change, length, share):
        truth, found = make(), []
        for start in range(300, 1700, 71):
            inside = rows(start, length, len(truth))
            own = (weekly_kinds if make is walkers else kinds)(np.where(inside, change(truth), truth))
            found.append((own[inside & (truth > 0)] == "shift").mean())
        assert np.mean(found) > share

    def test_a_small_shift_that_ends_in_an_outage_is_mostly_found(self):
        found = []
        for start in range(300, 1700, 71):
            inside = rows(start, 12)
            values = np.where(rows(start + 12, 24), np.nan, load() + 20 * inside)
            faults = find_faults(values, Layout.regular(SIZE, 24, (168.0,)), pdrpca.Options())
            found.append(any(inside[fault.steps].any() for fault in faults))
        assert np.mean(found) > 0.75

    def test_daily_readings_that_fall_to_a_tenth_are_searched_in_their_logarithms(self, monkeypatch):
        daily = PEDESTRIANS.loc["2019", "45 Queen Street"].resample("D").sum().to_numpy(float)

        def share_found():
            stretches = (rows(start, 30, len(daily)) for start in range(20, 300, 23))
            return np.mean(
                [(kinds(np.where(own, daily / 10, daily), 7, ())[own] == "shift").mean() for own in stretches]
            )

        assert share_found() > 0.9
        monkeypatch.setattr("pdrpca._model.faults.shifts._strays_by_a_factor", lambda _: False)
        assert share_found() < 0.9

    def test_a_new_cycle_moves_only_the_end_of_the_seasonal_component(self):
        matrix = rng(0).normal(size=(24, 60))
        assert (block_medians(matrix, 9)[:, :40] == block_medians(matrix[:, :-1], 9)[:, :40]).all()


class TestNoise:
    NOISE = rng(5).normal(size=SIZE)

    def test_the_waves_of_a_storm_surge_are_no_noise(self):
        waves = 15 * self.NOISE * rows(900, 100)
        assert named(load(noise=1) + waves) == {"noisy"}
        assert not named(load(noise=1) + waves + 150 * swell(880, 140))

    def test_scatter_to_one_side_is_no_noise(self):
        assert "noisy" not in named(load(noise=1) - 25 * np.maximum(self.NOISE, 0) ** 1.5 * rows(900, 40) * (STEPS % 2))

    def test_scatter_that_comes_often_is_a_habit(self):
        assert "noisy" not in named(load(noise=1) + 15 * self.NOISE * (STEPS % 131 < 12))

    def test_a_smooth_wiggle_is_no_noise(self):
        assert "noisy" not in named(load(noise=1) + 20 * np.sin(STEPS * 1.1) * rows(900, 60))

    def test_a_few_spikes_in_a_row_are_no_noise(self):
        values = load(noise=1)
        values[897:907] = 100 + 40 * WAVE[897:907]
        values[900:904] += [60, -90, 90, -60]
        assert "noisy" not in named(values)

    def test_a_day_without_its_ragged_pattern_is_no_noise(self):
        ragged = 30 * rng(0).normal(size=24)[HOUR] * (DAY != 40)
        assert "noisy" not in named(200 + ragged + self.NOISE)

    def test_another_pattern_for_ten_days_is_no_noise(self):
        assert not named(load(noise=1) + 15 * rng(1).normal(size=24)[HOUR] * rows(900, 240))

    def test_a_busy_season_scatters_more(self):
        assert "noisy" not in named(rng(0).normal(1, 0.05, SIZE) * (10 + 100 * np.minimum(2 * swell(400, 1200), 1)))

    def test_rain_is_no_noise(self):
        rain = (autoregressive(SIZE, 0.9, 0) > 1.3) * rng(0).exponential(2, SIZE)
        assert not named(rain.round(1))
