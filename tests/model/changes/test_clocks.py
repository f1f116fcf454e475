import numpy as np
import pytest
from changed import box, changes, counters, counts, only_change

SIZE = 24 * 140


def late(series, first, stop, delay, day=24):
    return np.where(box(len(series), first, stop, True, False, day), np.roll(series, delay), series)


@pytest.mark.parametrize(
    ("first", "stop", "delay"), [(40, 70, 1), (40, 47, -2), (30, 140, 3), (0, 14, 5), (60, 90, -12), (40, 110, -1)]
)
def test_a_wrong_clock_has_its_span_and_its_delay(first, stop, delay):
    (clock,) = changes(late(counts(), first, stop, delay))
    assert (clock.kind, clock.delay) == ("clock", delay)
    # In the small hours, every delay fits.
    assert (clock.start, clock.stop) == pytest.approx((24 * first, 24 * stop), abs=12)


@pytest.mark.parametrize("minutes", [30, -60, 120])
def test_sunshine_under_passing_clouds(minutes):
    hour, rng = np.arange(288 * 70) % 288 / 12, np.random.default_rng(0)
    clouds = np.where(rng.random(24 * 70) < 0.3, rng.uniform(0.2, 0.8, 24 * 70), 1).repeat(12)
    power = np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * clouds
    (clock,) = changes(late(power, 20, 45, minutes // 5, day=288), day=288)
    assert clock.delay == minutes // 5


def test_every_summer_is_a_change_of_its_own():
    series = late(late(counts(728), 85, 300, -1), 449, 664, -1)
    assert [(round(own.start / 24), round(own.stop / 24)) for own in changes(series)] == [(85, 300), (449, 664)]


def test_a_day_with_two_like_peaks_is_not_taken_for_half_a_day_late():
    steps = np.arange(SIZE)
    twice = 10 + np.sin(steps * np.pi / 6) + np.random.default_rng(0).normal(0, 0.1, SIZE)
    assert [own.delay for own in changes(late(twice, 40, 70, 2))] == [2]


@pytest.mark.parametrize("first", [43, 46])
def test_late_weekends_do_not_blur_a_jump(first):
    series = np.where(np.arange(SIZE) // 24 % 7 > 4, np.roll(counts(), 1), counts())
    assert [own.delay for own in changes(late(series, first, first + 28, 1))] == [1]


def test_later_mornings_are_no_wrong_clock():
    holidays = np.where(box(SIZE, 50, 92, True, False), counts(morning=11), counts())
    assert changes(holidays) == []


def test_a_pattern_that_moves_with_the_seasons_is_no_wrong_clock():
    steps = np.arange(SIZE)
    series = 10 + np.sin((steps - 3 * np.sin(steps / 500)) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, SIZE)
    assert changes(series) == []


def test_a_jump_that_wears_off_is_no_wrong_clock():
    steps = np.arange(SIZE)
    delay = np.interp(steps, [24 * 40 - 1, 24 * 40, 24 * 75], [0, 1.5, 0])
    series = 10 + np.sin((steps - delay) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.05, SIZE)
    assert changes(series) == []


def test_tides_are_no_wrong_clock():
    steps = np.arange(SIZE)
    assert changes(np.sin(2 * np.pi * steps / 12.42) + 0.4 * np.sin(2 * np.pi * steps / 12)) == []


def test_a_delay_that_the_peers_share_is_no_change():
    table = counters()
    assert only_change(np.vstack([late(table[0], 40, 70, 2), table[1:]]), 0).delay == 2
    assert not any(changes(np.array([late(own, 40, 70, 2) for own in table])))
