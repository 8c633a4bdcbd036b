import numpy as np
import pandas as pd
import pytest

from sfddr import SfddrError
from sfddr.monitors import Chart, MonitorSettings, TooLittleDataWarning, control_charts, find_alarms
from tests.monitors.logs import days_into, log_with


def starts(log, kind, baseline=None, settings=None, after=4.0):
    alarms = find_alarms(log, baseline, settings)
    return [day for day in days_into(log, alarms["start"][alarms["kind"] == kind]) if day >= after]


@pytest.mark.parametrize("interval", [5, 15])
@pytest.mark.parametrize("baseline", [None, 3])
def test_a_blocked_infusion_is_put_down_to_the_pump(interval, baseline):
    log = log_with("infusion", 4.25, 5, interval)
    alarms = find_alarms(log, baseline)
    (found,) = alarms[alarms["end"] == log["time"].iloc[-1]].itertuples()
    assert (found.kind, found.device) == ("infusion", "pump")
    assert 4.25 < starts(log, "infusion", baseline)[-1] < 4.25 + 4 / 24


@pytest.mark.parametrize("interval", [5, 15])
@pytest.mark.parametrize("columns", [["time", "glucose"], ["time", "glucose", "basal", "bolus"]])
def test_a_fading_sensor_is_found_within_the_day(interval, columns):
    log = log_with("fading", interval=interval)[columns]
    assert starts(log, "fading", after=0)[0] == pytest.approx(4.7, abs=0.3)
    assert not starts(log, "infusion")


def test_a_sensor_that_fades_about_its_mean_is_found():
    log = log_with()
    gain, mean = np.interp(log.index, [4 * 288, 5 * 288], [1, 0.2]), log["glucose"].mean()
    log["glucose"] = (mean + gain * (log["glucose"] - mean)).round()
    assert 4.3 < starts(log, "fading")[0] < 5.25


def test_a_jumping_sensor_is_not_put_down_to_the_pump():
    alarms = find_alarms(log_with("jumping", days=4.5), 4)
    assert set(alarms["device"]) == {"sensor"}
    assert "jumping" in set(alarms["kind"])


def test_a_healthy_record_is_nearly_silent():
    assert len(find_alarms(log_with(days=20))) <= 6


def test_a_chart_of_ones_own_learns_from_the_baseline():
    own = MonitorSettings(charts=[Chart("spe", "m2", 6, 0.9, components=2)], detectors=())
    log = log_with("jumping")
    assert set(control_charts(log, 3, own)["chart"]) == {"spe-m2-6-2pc"}
    assert starts(log, "jumping", 3, own)


def test_later_readings_change_nothing_before_them():
    log = log_with("infusion")
    early, whole = control_charts(log[:1200], 2), control_charts(log, 2)
    expected = whole[whole["time"] <= log["time"][1199]].reset_index(drop=True)
    pd.testing.assert_frame_equal(early, expected)


def test_an_alarm_starts_where_its_chart_passes_the_limit():
    log = log_with("fading")
    chart = control_charts(log).query("chart == 'fading' and statistic > limit")
    assert chart["time"].iloc[0] == find_alarms(log).query("kind == 'fading'")["start"].iloc[0]


def test_a_short_record_does_not_sink_the_rest():
    log = log_with("fading")
    cohort = pd.concat(
        [log[:300].assign(id="short"), log, log[:9].assign(id="blank", glucose=np.nan)]
    )
    before = cohort.copy()
    with pytest.warns(TooLittleDataWarning, match="person (short|blank): too little data") as said:
        assert set(find_alarms(cohort, 3)["id"]) == {"sim1"}
    assert len(said) == 2
    pd.testing.assert_frame_equal(cohort, before)


@pytest.mark.parametrize(
    ("cut", "baseline", "complaint"),
    [
        (lambda log: log, 15, "6.0 days .* baseline of 15"),
        (lambda log: log[:2], None, "too little data"),
        (lambda log: log[:0], None, "no rows"),
        (lambda log: log[::12], None, "60 minutes apart"),
        (lambda log: log.assign(glucose=log["glucose"] / 18), None, "mmol/L"),
    ],
)
def test_a_log_that_cannot_be_watched_is_refused(cut, baseline, complaint):
    with pytest.raises(SfddrError, match=complaint):
        find_alarms(cut(log_with()), baseline)
