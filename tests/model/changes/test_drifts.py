import numpy as np
import pytest
from changed import box, changes, counters, counts, course, only_change, thermometers

SIZE = 24 * 140


@pytest.mark.parametrize("size", [3, 5])
def test_a_thermometer_that_drifts(size):
    table = thermometers(size=size)
    table[0] += course(SIZE, (90, 0), (140, 4))
    drift = only_change(table, 0)
    assert (drift.kind, drift.stop, drift.gain) == ("drift", SIZE, 1)
    assert (drift.start / 24, drift.offset) == pytest.approx((90, 4), rel=0.03)


def test_a_counter_that_fades_despite_a_week_of_snow():
    table = counters()
    table[3] *= course(SIZE, (70, 1), (140, 0.6))
    table[:, 480:648] *= np.array([0.1, 0.5, 0.3, 0.03, 0.2, 0.8])[:, None]
    drift = only_change(table, 3)
    assert (drift.start / 24, drift.gain, drift.offset) == pytest.approx((70, 0.6, 0), rel=0.05)


def test_a_drift_that_levels_off_is_followed_by_a_step():
    table = thermometers()
    table[0] += course(SIZE, (40, 0), (80, 3))
    drift, step = changes(table)[0]
    assert (drift.kind, step.kind, step.start, step.stop) == ("drift", "step", drift.stop, SIZE)
    assert (drift.stop / 24, drift.offset, step.offset) == pytest.approx((80, 3, 3), rel=0.03)


def test_a_single_series_drifts_up_to_its_recalibration():
    (drift,) = changes(counts() * course(SIZE, (40, 1), (100, 1.4), (100, 1)))
    assert (drift.kind, drift.stop, drift.is_taken_back) == ("drift", 2400, True)
    assert (drift.start / 24, drift.gain) == pytest.approx((40, 1.4), rel=0.05)


def test_a_sensor_that_is_recalibrated_again_and_again():
    found = changes(counts() * (1 + 0.4 * (np.arange(SIZE) % 960) / 960))
    assert [(own.kind, own.stop) for own in found] == [("drift", 960), ("drift", 1920), ("drift", 2880)]
    assert [own.gain for own in found] == pytest.approx([1.4] * 3, rel=0.04)


def test_a_jump_past_the_old_level_is_no_recalibration():
    (step,) = changes(counts() * course(SIZE, (40, 1), (100, 1.3), (100, 0.6)))
    assert step.kind == "step"


@pytest.mark.parametrize(
    ("size", "knots"),
    [(5, [(0, 0), (140, 5)]), (2, [(80, 0), (140, 5)]), (5, [(129, 0), (140, 5)])],
    ids=["a trend from the start", "only two stations", "too recent"],
)
def test_what_is_no_drift(size, knots):
    table = thermometers(size=size)
    table[0] += course(SIZE, *knots)
    assert not any(changes(table))


def test_a_few_last_days_are_too_few_for_a_drift():
    table = thermometers(42)
    table[0] += course(24 * 42, (30, 0), (42, 3))
    assert not any(changes(table))


def test_stations_that_all_fan_out_do_not_drift():
    table = thermometers(size=6) + np.outer([-1.5, -1, -0.5, 0.5, 1, 1.5], course(SIZE, (70, 0), (140, 1)))
    assert not any(changes(table))


def test_a_step_does_not_hide_a_later_drift():
    table = counters()
    table[0] *= box(SIZE, 30, 140, 1.5) * course(SIZE, (80, 1), (140, 0.7))
    step, drift = changes(table)[0]
    assert (step.gain, drift.gain) == pytest.approx((1.5, 0.7), rel=0.03)
