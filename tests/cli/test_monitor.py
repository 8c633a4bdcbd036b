import pandas as pd
import pytest

from tests.monitors.logs import log_with


@pytest.fixture
def log(tmp_path):
    log_with("fading").to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    "options", [(), ("--baseline-days", 3), ("--baseline-days", 3, "--preset", "thesis-personal")]
)
def test_alarms_and_charts_are_written(cli, log, tmp_path, options):
    events, charts = tmp_path / "events.csv", tmp_path / "charts.csv"
    outcome = cli("monitor", log, "-o", events, "--charts", charts, *options)
    alarms = pd.read_csv(events)
    assert outcome.status == 0
    assert f"Wrote {len(alarms)} alarm" in outcome.err
    assert list(alarms) == ["id", "start", "end", "kind", "device", "peak", "advice"]
    assert "fading" in set(alarms["kind"])
    assert list(pd.read_csv(charts)) == ["id", "chart", "time", "statistic", "limit"]


def test_times_keep_their_offsets_across_a_change_of_clocks(cli, tmp_path):
    log = log_with("fading")
    zoned = pd.date_range("2024-03-30", periods=len(log), freq="5min", tz="Europe/Berlin")
    written = list(map(str, zoned))
    log.assign(time=written).to_csv(tmp_path / "log.csv", index=False)
    outputs = "-o", tmp_path / "e.csv", "--charts", tmp_path / "c.csv"
    assert cli("monitor", tmp_path / "log.csv", *outputs).status == 0
    alarms = pd.read_csv(tmp_path / "e.csv")
    assert len(alarms) and {*alarms["start"], *alarms["end"]} <= set(written)
    assert set(pd.read_csv(tmp_path / "c.csv")["time"]) == set(written)
    assert cli("report", tmp_path / "log.csv", "-o", tmp_path / "r.html").status == 0


def test_no_alarm_gives_a_table_with_its_header(cli, tmp_path):
    log_with()[:30].to_csv(tmp_path / "log.csv", index=False)
    assert "Wrote 0 alarms" in cli("monitor", tmp_path / "log.csv", "-o", tmp_path / "e.csv").err
    assert list(pd.read_csv(tmp_path / "e.csv"))[:4] == ["id", "start", "end", "kind"]


def test_whoever_is_left_out_is_named_once(cli, log, tmp_path):
    log_with()[:300].assign(id="brief").to_csv(tmp_path / "brief.csv", index=False)
    outputs = "-o", tmp_path / "e.csv", "--charts", tmp_path / "c.csv"
    outcome = cli("monitor", log, tmp_path / "brief.csv", *outputs, "--baseline-days", 3)
    assert outcome.status == 0
    assert outcome.err.count("person brief: too little data") == 1


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--baseline-days", 15), "too little data"),
        (("--baseline-days", -1), "baseline days"),
        (("--preset", "best"), "everyday"),
        (("--model", "absent.sfddr"), "cannot be read"),
        (("--charts", "charts.txt"), ".csv"),
    ],
)
def test_a_refusal_writes_nothing(cli, log, tmp_path, options, complaint):
    outcome = cli("monitor", log, "-o", tmp_path / "events.csv", *options)
    assert outcome.status == 1
    assert complaint in outcome.err
    assert list(tmp_path.iterdir()) == [log]


def test_the_log_is_never_overwritten(cli, log):
    before = log.read_bytes()
    assert cli("monitor", log, "-o", log).status == 1
    assert log.read_bytes() == before
