import pandas as pd
import pytest

from tests.report.tables import body_of, index_of


@pytest.fixture
def log(tmp_path):
    pd.read_csv("data/example.csv", nrows=1152).to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


@pytest.fixture
def page(tmp_path):
    return tmp_path / "page.html"


def test_it_shows_what_replay_reports_and_leaves_nothing_else(cli, log, page, tmp_path):
    options = ["--hindsight", "--sensitivity", "sensitive"]
    assert cli("report", log, "-o", page, *options).status == 0
    assert sorted(tmp_path.iterdir()) == [log, page]
    assert "Pass: hindsight" in page.read_text("utf-8")
    cli("replay", log, "-o", tmp_path / "out.csv", "--report", tmp_path / "too.html", *options)
    assert index_of(page) == index_of(tmp_path / "too.html")
    assert body_of(page) == body_of(tmp_path / "too.html")
    assert body_of(page)["evidence"]["vote_krls"]


def test_it_opens_in_the_logs_units_unless_told(cli, log, page):
    table = pd.read_csv(log, nrows=50)
    table.assign(glucose=(table["glucose"] / 18.016).round(1)).to_csv(log, index=False)
    cli("report", log, "-o", page)
    assert index_of(page)["units"] == "mmol/L"
    cli("report", log, "-o", page, "--output-units", "mg/dl")
    assert index_of(page)["units"] == "mg/dL"


def test_a_baseline_reaches_both_monitors(cli, page):
    assert cli("report", "data/example.csv", "-o", page, "--baseline-days", 10).status == 0
    body = body_of(page)
    assert (body["windows"]["baseline"], len(body["days"]["days"])) == (10, 4)


@pytest.mark.parametrize(
    ("name", "units"), [("out.csv", "mmol/L"), ("out.parquet", "mg/dL"), ("out.xlsx", "mg/dL")]
)
def test_a_saved_replay_is_shown_as_it_is(cli, log, page, tmp_path, name, units):
    pd.read_csv(log, nrows=600).assign(id="007").to_csv(log, index=False)
    saved, direct = tmp_path / name, tmp_path / "direct.html"
    options = ["--hindsight", "--details", "--output-units", units, "--report", direct]
    cli("replay", log, "-o", saved, *options)
    assert "had saved" in cli("report", saved, "-o", page).err
    assert index_of(page)["units"] == units
    (one,), (other,) = index_of(page)["people"], index_of(direct)["people"]
    assert (one["id"], one["before"]) == ("007", other["before"])
    assert one["after"] == pytest.approx(other["after"], abs=0.01)
    assert body_of(page)["rows"]["condition"] == body_of(direct)["rows"]["condition"]


@pytest.mark.parametrize("offsets", [True, False])
def test_a_saved_replay_across_a_clock_change_keeps_its_order(cli, log, page, tmp_path, offsets):
    times = pd.date_range("2024-10-27", periods=72, freq="5min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times if offsets else times.tz_localize(None)})
    table.assign(glucose=range(100, 172)).to_csv(log, index=False)
    cli("replay", log, "-o", tmp_path / "out.csv")
    assert cli("report", tmp_path / "out.csv", "-o", page).status == 0
    rows = body_of(page)["rows"]
    assert (rows["reading"], rows["breaks"]) == (list(range(100, 172)), [36])


def test_a_saved_replay_is_replayed_when_asked_and_refused_when_spoiled(cli, log, page, tmp_path):
    cli("replay", log, "-o", saved := tmp_path / "out.csv")
    assert cli("report", saved, "-o", page, "--hindsight").status == 0
    assert "Pass: hindsight" in page.read_text("utf-8")
    saved.write_text(saved.read_text().replace("normal", "fine"))
    outcome = cli("report", saved, "-o", page)
    assert outcome.status == 1
    assert "'fine' is no condition" in outcome.err


def test_a_bad_file_is_named_on_the_page_and_the_rest_are_shown(cli, log, page, tmp_path):
    (bad := tmp_path / "bad.csv").write_text("colour,shape\nred,round\n")
    assert cli("report", log, bad, "-o", page).status == 1
    assert [person["id"] for person in index_of(page)["people"]] == ["sim1"]
    assert "bad.csv" in index_of(page)["problems"][0]


def test_mistakes_are_refused_and_nothing_is_written(cli, log, page, tmp_path):
    before = log.read_bytes()
    for arguments, message in [
        ((log, "-o", log), "overwrite"),
        ((log, "-o", tmp_path / "page.pdf"), ".html"),
        ((log, "-o", tmp_path / "no" / "page.html"), "does not exist"),
        ((tmp_path / "no.csv", "-o", page), "no such file"),
        ((log, "-o", page, "--output-units", "g/L"), "mg/dL or mmol/L"),
    ]:
        outcome = cli("report", *arguments)
        assert (outcome.status, message in outcome.err) == (1, True), outcome.err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
