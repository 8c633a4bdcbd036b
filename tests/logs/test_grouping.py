"""Several files: who is who, and going through them one at a time."""

import copy
import tempfile

import pandas as pd
import pytest

import sfddr
from sfddr import SfddrError
from sfddr.logs import group_files, load, load_people
from tests.logs import samples
from tests.logs.samples import READINGS, TIMES, every, lines, loaded, plain, put

LOG = plain(TIMES, READINGS)
DOSES = lines("time,bolus", "2024-01-31 23:46,4.5")


def named(person, times=TIMES):
    return lines("id,time,glucose", *(f"{person},{time},120" for time in times))


@pytest.mark.parametrize(
    ("files", "ids"),
    [
        ({"P10.csv": LOG, "P2.csv.gz": LOG}, ["P2", "P10"]),
        ({"a/cgm.csv": LOG, "b/cgm.csv": LOG, "b/x.csv": LOG}, ["a/cgm", "b/cgm", "x"]),
        ({"cgm.csv": LOG, "cgm.tsv": LOG}, ["cgm.csv", "cgm.tsv"]),
        ({"all.csv": named("P1"), "more/P1.csv": LOG}, ["P1", "more/P1"]),
        ({"1.csv": named("P1", TIMES[:3]), "2.csv": LOG, "3.csv": named("P1")}, ["P1", "2"]),
        ({"ann_cgm.csv": LOG, "ann_insulin.csv": DOSES, "bo_cgm.csv": LOG}, ["ann_cgm", "bo_cgm"]),
        ({"ann_cgm.csv": LOG, "bo_insulin.csv": DOSES}, ["ann_cgm", "bo_insulin"]),
        ({"a/cgm.csv": LOG, "b/insulin.csv": DOSES}, ["cgm", "insulin"]),
        ({"notes.txt": "Visit notes", "p.csv": LOG, "p.png": "", ".old/p.csv": LOG}, ["p"]),
    ],
)
def test_ids_are_the_same_whether_groups_are_loaded_together_or_alone(tmp_path, files, ids):
    for name, text in files.items():
        put(tmp_path, name, text)
    assert loaded(tmp_path)[0]["id"].unique().tolist() == ids
    groups = copy.deepcopy(group_files(tmp_path))  # as when sent to a worker
    assert [one for group in groups for one in load(group).table["id"].unique()] == ids


def test_files_named_together_are_joined_only_if_one_has_readings(tmp_path):
    doses = put(tmp_path, "b/export (2).json", samples.NIGHTSCOUT_TREATMENTS)
    first, second = (put(tmp_path, name, samples.NIGHTSCOUT) for name in ("x.json", "y.json"))
    assert set(loaded([doses, first])[0]["id"]) == {"x"}
    assert set(loaded([doses, first, second])[0]["id"]) == {"export (2)", "x", "y"}


def test_a_file_named_twice_is_read_once(tmp_path):
    path = put(tmp_path, "log.csv", LOG)
    (tmp_path / "link.csv").symlink_to(path)
    assert len(sfddr.read(path, [path, tmp_path])) == 6


def test_a_bad_file_is_a_group_of_its_own(tmp_path):
    good, bad = put(tmp_path, "a.csv", LOG), put(tmp_path, "b.csv", b"\x1f\x8b cut")
    groups = group_files(tmp_path)
    assert groups == [(good,), (bad,)]
    with pytest.raises(SfddrError, match=r"b\.csv: is damaged"):
        load(groups[1])


def test_people_in_different_zones_keep_their_own_times(tmp_path):
    put(tmp_path, "a.csv", LOG)
    put(tmp_path, "b.csv", plain(TIMES, READINGS, spelling="%FT%T+02:00"))
    table, _ = loaded(tmp_path)
    assert table["time"].tolist() == TIMES * 2
    assert (table["time"] - table["instant"]).dt.seconds.tolist() == [0] * 6 + [7200] * 6


@pytest.mark.parametrize(
    ("source", "message"),
    [("absent.csv", "no such file"), (".", "holds no logs"), ([], "no log"), (7, "found int")],
)
def test_sources_that_are_no_files(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SfddrError, match=message):
        sfddr.read(source)


def test_person_by_person_through_a_temporary_file(tmp_path, monkeypatch):
    # Only the last person's rows, far down the file, settle the order of dates and the units.
    rows = [
        f"{p},{t:%m/%d/%Y %R},30,{p % 2 or ''}"
        for t in every(1, 900, "2024-03-04")
        for p in (3, 1, 2)
    ]
    rows += [f"last,{t:%m/%d/%Y %R},7.5," for t in every(1, 3000, "2024-03-14")]
    path = put(tmp_path, "trial.csv", lines("id,time,glucose,carbs", *rows))
    made, make = [], tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: made.append(make()) or made[-1])

    people, whole = list(load_people(path, memory=0)), load(path)
    assert [log.table["id"][0] for log in people] == ["3", "1", "2", "last"]
    assert people[0].table.loc[0, ["time", "glucose"]].tolist() == [
        pd.Timestamp("2024-03-04"),
        540.48,
    ]
    joined = pd.concat([log.table for log in people], ignore_index=True)
    pd.testing.assert_frame_equal(joined, whole.table)
    assert [log.accounts for log in people] == [(), (), (), whole.accounts]
    assert [file.closed for file in made] == [True]
