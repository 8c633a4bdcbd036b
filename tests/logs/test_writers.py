import datetime
import os
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sfddr import SfddrError
from sfddr.logs import limits
from sfddr.logs.writers import TableWriter, refuse_overwrite, write_table
from tests.logs.samples import READINGS, TIMES, loaded, plain, put

KINDS = ["csv", "parquet", "xlsx"]
IDS = ["=1+1", "007", "'=x", 'a,"b"', "-5", "Zoë\nB"]
TABLE = pd.DataFrame({"id": IDS, "time": TIMES, "glucose": [154.8, np.nan, *READINGS[2:]]})
AUTUMN = pd.date_range("2024-10-27 00:50", periods=6, freq="5min", tz="UTC")


def written(tmp_path, table, kind="csv", **options):
    write_table(table, path := tmp_path / f"out.{kind}", **options)
    return path


def test_csv_to_the_byte(tmp_path):
    table = TABLE[:4].assign(meal=[True, False, True, False], source=["sensor", None, "a", "b"])
    assert written(tmp_path, table).read_bytes() == (
        b"id,time,glucose,meal,source\n"
        b"'=1+1,2024-01-31 23:45:00,154.8,True,sensor\n"
        b'"007",2024-01-31 23:50:00,,False,\n'
        b"''=x,2024-01-31 23:55:00,119,True,a\n"
        b'"a,""b""",2024-02-01 00:00:00,126,False,b\n'
    )


@pytest.mark.parametrize("kind", KINDS)
def test_ids_and_values_come_back(tmp_path, kind):
    table = TABLE.assign(id=[name for name in IDS[:2] + IDS[3:4] for _ in range(2)])
    pd.testing.assert_frame_equal(loaded(written(tmp_path, table, kind))[0], table)


def test_a_workbook_holds_text_as_text_and_times_as_dates(tmp_path):
    page = openpyxl.load_workbook(written(tmp_path, TABLE, "xlsx")).active
    assert [(cell.value, cell.data_type) for cell in page["A"][1:]] == [(id, "s") for id in IDS]
    assert [cell.value for cell in page["B"][1:]] == TIMES


@pytest.mark.parametrize("kind", KINDS)
def test_appending_gives_the_bytes_of_one_table(tmp_path, kind):
    table = TABLE.assign(bolus=[np.nan] * 3 + [1.0, 2.0, 3.0])
    with TableWriter(tmp_path / f"parts.{kind}") as writer:
        for part in (table[:0], table[:3].drop(columns="bolus"), table[3:]):
            writer.append(part)
    assert (tmp_path / f"parts.{kind}").read_bytes() == written(tmp_path, table, kind).read_bytes()


def test_a_workbook_does_not_record_when_it_was_written(tmp_path):
    with zipfile.ZipFile(written(tmp_path, TABLE, "xlsx")) as book:
        assert {member.date_time[0] for member in book.infolist()} == {1980}
        assert book.read("docProps/core.xml").count(b">2000-01-01T") == 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "times",
    [
        list(AUTUMN.tz_convert("Europe/Berlin")),
        [*AUTUMN[:3].tz_convert("America/St_Johns"), *AUTUMN[3:].tz_convert("Asia/Tokyo")],
        [pd.Timestamp(time) + pd.Timedelta(milliseconds=250) for time in TIMES],
    ],
    ids=["summer time", "travel", "fractions"],
)
def test_times_are_as_the_input_had_them(tmp_path, kind, times):
    text = plain([time.isoformat() for time in times], READINGS, spelling="")
    table, _ = loaded(put(tmp_path, "in.csv", text))
    result = getattr(pd, f"read_{kind.replace('xlsx', 'excel')}")(written(tmp_path, table, kind))
    assert list(result) == ["id", "time", "glucose"]
    assert [str(pd.Timestamp(time)) for time in result["time"]] == list(map(str, times))


def test_a_wall_clock_gains_no_offset(tmp_path):
    wall = AUTUMN.tz_convert("Europe/Berlin").tz_localize(None)
    table = pd.DataFrame({"time": wall, "instant": AUTUMN.tz_localize(None)})
    assert written(tmp_path, table).read_text().splitlines() == ["time", *map(str, wall)]


def test_people_in_different_zones(tmp_path):
    with TableWriter(tmp_path / "out.csv") as writer:
        writer.append(TABLE[:1])
        writer.append(TABLE[1:2].assign(time=AUTUMN[:1]))
    times = pd.read_csv(tmp_path / "out.csv")["time"].tolist()
    assert times == ["2024-01-31 23:45:00", "2024-10-27 00:50:00+00:00"]


def test_mmol_converts_glucose_alone(tmp_path):
    names = ["glucose", "reconciled", "lower", "upper", "size", "truth", "forecast_orkf", "carbs"]
    table = pd.DataFrame(dict.fromkeys(names, 99.088), index=[0])
    path = written(tmp_path, table, units="mmol/L")
    assert path.read_text().splitlines()[1] == "5.5," * 7 + "99.088"
    assert table["glucose"][0] == 99.088


@pytest.mark.parametrize("date", [datetime.date(2024, 1, 31), pd.Timestamp("2024-01-31")])
def test_days_and_events(tmp_path, date):
    table = pd.DataFrame({"date": [date], "start": TIMES[:1], "end": pd.NaT})
    assert (
        written(tmp_path, table).read_text() == "date,start,end\n2024-01-31,2024-01-31 23:45:00,\n"
    )


@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_table_keeps_its_header(tmp_path, kind):
    result = getattr(pd, f"read_{kind.replace('xlsx', 'excel')}")(
        written(tmp_path, TABLE[:0], kind)
    )
    assert (list(result), len(result)) == (["id", "time", "glucose"], 0)


def test_rows_beyond_a_sheet_go_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_ROWS", 5)
    path = written(tmp_path, table := TABLE.assign(id="a"), "xlsx")
    assert [len(page) for page in pd.read_excel(path, sheet_name=None).values()] == [4, 2]
    pd.testing.assert_frame_equal(loaded(path)[0], table)


def test_a_failure_leaves_the_earlier_file(tmp_path):
    path = put(tmp_path, "out.csv", "earlier")
    with pytest.raises(KeyboardInterrupt), TableWriter(path) as writer:
        writer.append(TABLE)
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(("name", "message"), [("a.xls", "ending in"), ("no/a.csv", "not exist")])
def test_a_bad_name_is_refused_up_front(tmp_path, name, message):
    with pytest.raises(SfddrError, match=message):
        TableWriter(tmp_path / name)


def test_writing_over_an_input_is_refused(tmp_path):
    log = put(tmp_path, "logs/a.csv", "")
    (tmp_path / "soft.csv").symlink_to(log)
    os.link(log, tmp_path / "hard.csv")
    for name in ("logs/../logs/a.csv", "soft.csv", "hard.csv"):
        for source in (log, log.parent):
            with pytest.raises(SfddrError, match="would overwrite the input"):
                refuse_overwrite([tmp_path / name], [source])
    with pytest.raises(SfddrError, match="input folder"):
        refuse_overwrite([tmp_path / "logs/out.csv"], [log.parent])
    with pytest.raises(SfddrError, match="two outputs"):
        refuse_overwrite([tmp_path / "out.csv", tmp_path / "logs/../out.csv"], [log])
    refuse_overwrite([tmp_path / "logs/report.html", tmp_path / "out.csv", None], [log.parent])
    refuse_overwrite([tmp_path / "logs/out.csv"], [log])
