import pandas as pd
import pytest

from tests.monitors.logs import log_with


@pytest.fixture
def log(tmp_path):
    log_with("sensitivity", day=16, days=17, size=0.3).to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


@pytest.mark.parametrize("options", [(), ("--scaling", "auto", "--per-signal")])
def test_a_day_of_illness_stands_out(cli, log, tmp_path, options):
    outputs = "-o", tmp_path / "days.csv", "--contributions", tmp_path / "shares.csv"
    outcome = cli("days", log, *outputs, *options)
    days = pd.read_csv(tmp_path / "days.csv")
    assert "3 days" in outcome.err
    assert list(days)[:7] == ["id", "date", "q", "q_limit", "t2", "t2_limit", "abnormal"]
    assert days["date"].tolist() == ["2024-01-15", "2024-01-16", "2024-01-17"]
    assert days["abnormal"].tolist() == [False, False, True]
    assert len(pd.read_csv(tmp_path / "shares.csv")) == 3 * 4 * 24


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--baseline-days", 20), "too little data"),
        (("--scaling", "log"), "auto, 0-to-1"),
        (("--confidence", 95), "confidence"),
    ],
)
def test_a_refusal_writes_nothing(cli, log, tmp_path, options, complaint):
    outcome = cli("days", log, "-o", tmp_path / "days.csv", *options)
    assert outcome.status == 1
    assert complaint in outcome.err
    assert list(tmp_path.iterdir()) == [log]
