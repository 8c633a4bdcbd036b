import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sfddr.report.metrics import consensus

GAP = np.nan
RANGES = ("very_low", "low", "in_range", "high", "very_high")


def of(glucose, interval=5):
    minutes = interval * np.arange(len(glucose), dtype=float)
    return consensus(minutes, np.array(glucose, dtype=float), interval, interval * len(glucose))


def test_ranges_on_both_sides_of_every_edge():
    found = of([53, 54, 69, 70, 140, 141, 180, 181, 250, 251])
    assert [found[name] for name in RANGES] == pytest.approx([10, 20, 40, 20, 10])
    assert (found["below"], found["above"], found["tight"]) == pytest.approx((30, 30, 20))


def test_mmol_readings_fall_in_the_consensus_mmol_ranges():
    found = of(18.016 * np.array([2.9, 3.0, 3.8, 3.9, 7.8, 7.9, 10.0, 10.1, 13.9, 14.0]))
    assert [found[name] for name in RANGES] == pytest.approx([10, 20, 40, 20, 10])
    assert found["tight"] == pytest.approx(20)


def test_mean_spread_and_gmi_by_hand():
    found = of([100, 150, 200])
    assert (found["mean"], found["sd"], found["cv"]) == pytest.approx((150, 50, 100 / 3))
    assert found["gmi"] == pytest.approx(6.898)


@pytest.mark.parametrize(("mean", "gmi"), [(100, 5.7), (200, 8.1), (300, 10.5)])
def test_gmi_at_round_means(mean, gmi):
    assert round(of([mean] * 3)["gmi"], 1) == gmi


def test_a_gap_lowers_wear_time_and_is_in_no_range():
    found = of([100, 100, 100, GAP, GAP, 60, GAP, GAP])
    assert (found["wear"], found["in_range"], found["low"]) == pytest.approx((50, 75, 25))


def test_extra_scans_of_a_low_do_not_lengthen_it():
    minutes = np.array([0.0, 15, 16, 17, 18, 30, 45])
    found = consensus(minutes, np.array([100.0, 60, 60, 60, 60, 100, 100]), 15, 60)
    assert (found["low"], found["mean"], found["wear"]) == pytest.approx((25, 90, 100))


@pytest.mark.parametrize(
    ("glucose", "events"),
    [
        ([90, 69, 69, 90], (0, 0, 0)),
        ([90, 69, 69, 69], (1, 0, 0)),
        ([70] * 5, (0, 0, 0)),
        ([60] * 3 + [70] * 2 + [60] * 3, (1, 0, 0)),
        ([60] * 3 + [70] * 3 + [60] * 3, (2, 0, 0)),
        ([60, 53, 53, 60], (1, 0, 0)),
        ([53] * 3 + [54] * 3 + [53] * 3, (1, 2, 0)),
        ([60, 60, GAP, 60, 60], (0, 0, 0)),
        ([60] * 3 + [GAP] * 12 + [60] * 3, (1, 0, 0)),
        ([60] * 3 + [GAP] * 13 + [60] * 3, (2, 0, 0)),
        ([60] * 3 + [90, 90, GAP, 90] + [60] * 3, (1, 0, 0)),
        ([60] * 24, (1, 0, 0)),
        ([60] * 25, (1, 0, 1)),
    ],
)
def test_hypoglycaemia_events_by_hand(glucose, events):
    found = of(glucose)
    assert (found["level1"], found["level2"], found["extended"]) == events


@pytest.mark.parametrize(("interval", "low", "events"), [(1, 14, 0), (1, 15, 1), (15, 1, 1)])
def test_an_event_is_timed_in_minutes_at_any_interval(interval, low, events):
    assert of([90] + [60] * low + [90], interval)["level1"] == events


def test_a_sensor_clock_that_runs_fast_loses_no_event():
    assert consensus(4.95 * np.arange(5), np.array([90.0, 60, 60, 60, 90]), 5, 25)["level1"] == 1


def test_no_values_give_no_metrics():
    found = of([GAP, GAP])
    assert np.isnan([found[name] for name in (*RANGES, "mean", "cv", "gmi")]).all()
    assert (found["wear"], found["level1"]) == (0, 0)


@given(st.lists(st.sampled_from([45, 60, 65, 70, 120, 200, 300]), min_size=2, max_size=80))
def test_an_even_trace_matches_plain_counting(glucose):
    events, low = 0, False
    for three in zip(glucose, glucose[1:], glucose[2:], strict=False):
        if max(three) < 70 and not low:
            events, low = events + 1, True
        low = low and min(three) < 70
    found = of(glucose)
    assert found["level1"] == events
    assert sum(found[name] for name in RANGES) == pytest.approx(100)
    assert found["sd"] == pytest.approx(statistics.stdev(glucose), abs=1e-9)
