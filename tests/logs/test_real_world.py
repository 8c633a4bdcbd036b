"""What goes wrong in real logs, and the right result for each."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sfddr import SfddrError
from tests.logs import samples
from tests.logs.samples import events, every, lines, loaded, plain, put, wave


@pytest.fixture
def table_of(tmp_path):
    def read(times, values, spelling="%F %T", **options):
        return loaded(put(tmp_path, "log.csv", plain(times, values, spelling=spelling)), **options)

    return read


def minutes_between(table):
    times = table["instant"] if "instant" in table else table["time"]
    return set(times.diff().dropna().dt.total_seconds() / 60)


@given(st.randoms())
def test_rows_in_any_order(table_of, random):
    times = every(5, 40)
    rows = [*zip(times, wave(40), strict=True), (times[7], 250), (times[9], ""), (times[3], 146)]
    expected, _ = table_of(*zip(*sorted(rows, key=lambda row: row[0]), strict=True))
    random.shuffle(rows)
    pd.testing.assert_frame_equal(table_of(*zip(*rows, strict=True))[0], expected)
    assert expected["glucose"].tolist() == wave(40)


def test_one_reading_from_two_uploaders(tmp_path):
    times, values = every(5, 50), wave(50)
    later = [time + pd.Timedelta(seconds=7) for time in times]
    records = samples.entries(zip(times, values, strict=True), "share")
    records += samples.entries(zip(later, values, strict=True), "xdrip")
    table, account = loaded(put(tmp_path, "entries.json", json.dumps(records)))
    assert table["glucose"].tolist() == values
    assert account.set_aside == {"copy of another row": 50}
    assert account.warnings == ()


@pytest.mark.parametrize(("pace", "lag"), [(5, 0), (5, 20), (5, 150), (5, 240), (15, 420), (1, 30)])
@pytest.mark.parametrize("start", [0, 100])
def test_two_overlapping_sensors(table_of, pace, lag, start):
    times = every(pace, 400)
    old = list(zip(times[:250], wave(250), strict=True))
    new = [(t + pd.Timedelta(seconds=lag), v) for t, v in zip(times, wave(400, 165), strict=True)]
    table, account = table_of(*zip(*sorted(old + new[start:]), strict=True))
    series = {name: rows["glucose"].tolist() for name, rows in table.groupby("id")}
    if pace * 150 < 1440:
        assert series == {"log": wave(250), "log#2": wave(400, 165)[start:]}
    else:  # the new sensor goes on alone for over a day, and so continues the person's record
        assert series == {
            "log": wave(250) + wave(400, 165)[250:],
            "log#2": wave(400, 165)[start:250],
        }
        assert np.flatnonzero(table["sensor_change"][table["id"] == "log"]).tolist() == [250]
    assert "overlap" in account.warnings[0]


def test_each_handover_leaves_only_its_own_overlap_aside(table_of):
    times, spans = every(5, 1400), [(0, 450, 140), (400, 950, 185), (900, 1400, 140)]
    rows = [
        (times[k] + pd.Timedelta(seconds=70 * n), value)
        for n, (start, stop, level) in enumerate(spans)
        for k, value in enumerate(wave(1400, level))
        if start <= k < stop
    ]
    table, _ = table_of(*zip(*sorted(rows), strict=True))
    assert table.groupby("id")["glucose"].count().to_dict() == {
        "log": 1400,
        "log#2": 50,
        "log#3": 50,
    }


def test_named_sensors_of_different_pace_and_their_treatments(tmp_path):
    rows = [f"{t},{v},A," for t, v in zip(every(5, 100), wave(100), strict=True)]
    rows += [f"{t},90,B," for t in every(15, 60, "2024-06-14 12:00")]
    rows += ["2024-06-14 09:01:00,,,1", "2024-06-14 13:01:00,,,2", "2024-06-14 23:01:00,,,3"]
    table, _ = loaded(put(tmp_path, "log.csv", lines("time,glucose,sensor,bolus", *rows)))
    people = table.groupby("id")
    assert people["glucose"].count().to_dict() == {"log": 100, "log#2": 60}
    assert [rows["bolus"].dropna().tolist() for _, rows in people] == [[1, 2], [2, 3]]


@pytest.mark.parametrize("pace", [1, 3, 5])
def test_fast_or_noisy_readings_lose_no_row(table_of, pace):
    random = np.random.default_rng(0)
    times = [t + pd.Timedelta(seconds=int(random.integers(-6, 7))) for t in every(pace, 600)]
    values = np.array(wave(600)) + random.integers(-3, 4, 600)
    table, account = table_of(times, values)
    assert table["glucose"].tolist() == values.tolist()
    assert (account.series[0].interval, account.warnings) == (pace, ())


def through(day, zone="Europe/Berlin"):
    """Eight hours of true times around a night's clock change."""
    return pd.date_range(f"{day} 21:02", periods=96, freq="5min", tz="UTC").tz_convert(zone)


AUTUMN, SPRING = through("2024-10-26"), through("2024-03-30")
RISING = list(range(80, 272, 2))


@pytest.mark.parametrize("times", [AUTUMN, SPRING], ids=["back", "forward"])
@pytest.mark.parametrize("order", ["as logged", "newest first", "sorted"])
def test_a_clock_change_with_a_timezone(table_of, times, order):
    rows = list(zip(times.tz_localize(None), RISING, strict=True))
    rows = {"as logged": rows, "newest first": rows[::-1], "sorted": sorted(rows)}[order]
    table, account = table_of(*zip(*rows, strict=True), timezone="Europe/Berlin")
    assert table["glucose"].tolist() == RISING
    assert table["time"].tolist() == times.tz_localize(None).tolist()
    assert table["instant"].tolist() == times.tz_convert(None).tolist()
    assert account.warnings == ()


@pytest.mark.parametrize("times", [AUTUMN, SPRING], ids=["back", "forward"])
def test_a_clock_change_that_the_transmitter_tells(tmp_path, times):
    walls = times.tz_localize(None)
    rows = sorted(samples.egv(t, RISING[n], 9000 + 300 * n) for n, t in enumerate(walls))
    dose = f"9,{walls[-1]},Insulin,Fast-Acting,,,,,2,,,,,"
    table, _ = loaded(put(tmp_path, "log.csv", lines(samples.CLARITY_HEADER, *rows, dose)))
    assert table["glucose"].tolist() == RISING
    assert table["time"].tolist() == walls.tolist()
    assert minutes_between(table) == {5}
    assert table["bolus"].iloc[-1] == 2


def test_a_transmitter_count_that_is_nonsense_is_ignored(tmp_path):
    rows = [samples.egv(t, RISING[n], 300 * (n % 24)) for n, t in enumerate(every(5, 96))]
    table, _ = loaded(put(tmp_path, "log.csv", lines(samples.CLARITY_HEADER, *rows)))
    assert (table["glucose"].tolist(), minutes_between(table)) == (RISING, {5})


def test_a_clock_change_that_the_order_of_rows_tells(table_of):
    table, account = table_of(AUTUMN, RISING)
    assert (table["glucose"].tolist(), minutes_between(table)) == (RISING, {5})
    assert "clock change" in account.warnings[0]


def test_a_row_that_comes_an_hour_late_is_no_clock_change(table_of):
    rows = list(zip(every(5, 96), RISING, strict=True))
    rows.insert(41, rows.pop(30))
    table, account = table_of(*zip(*rows, strict=True))
    assert (table["glucose"].tolist(), minutes_between(table)) == (RISING, {5})
    assert account.warnings == ()


def test_an_hour_uploaded_twice_is_no_clock_change(table_of):
    times = every(5, 96)
    table, _ = table_of(times[:50] + times[38:], RISING[:50] + RISING[38:])
    assert (table["glucose"].tolist(), minutes_between(table)) == (RISING, {5})


@pytest.mark.parametrize("times", [AUTUMN, SPRING], ids=["back", "forward"])
def test_a_clock_change_that_nothing_tells_is_warned_of(table_of, times):
    rows = sorted(zip(times.tz_localize(None), RISING, strict=True))
    _, account = table_of(*zip(*rows, strict=True))
    assert any("--timezone" in warning for warning in account.warnings)


def test_times_that_a_zone_skips_are_set_aside_with_a_warning(table_of):
    _, account = table_of(every(5, 96, "2024-03-30 22:00"), RISING, timezone="Europe/Berlin")
    assert account.set_aside == {"time that does not exist in Europe/Berlin": 12}
    assert account.warnings


def test_offsets_that_follow_summer_time(table_of):
    table, _ = table_of(AUTUMN, RISING, "%FT%T%z")
    assert list(map(str, table["time"])) == list(map(str, AUTUMN))


def test_offsets_of_a_traveller(table_of):
    times = [*AUTUMN[:10], *AUTUMN[10:].tz_convert("Asia/Tokyo")]
    table, _ = table_of(times, RISING, "%FT%T%z")
    assert table["time"].tolist() == [time.tz_localize(None) for time in times]
    assert table["instant"].tolist() == AUTUMN.tz_convert(None).tolist()


def test_a_timezone_shows_utc_as_local_time(table_of):
    table, _ = table_of(AUTUMN.tz_convert("UTC"), RISING, "%FT%TZ", timezone="Europe/Berlin")
    assert list(map(str, table["time"])) == list(map(str, AUTUMN))


@pytest.mark.parametrize(("spelling", "order"), [("%d/%m/%Y %R", "dmy"), ("%m/%d/%Y %R", "mdy")])
def test_every_day_number_is_12_or_less(table_of, spelling, order):
    times = every(60, 72, "2024-03-04")
    table, account = table_of(times, wave(72), spelling)
    assert (table["time"].tolist(), account.date_order) == (times, order)

    with pytest.raises(SfddrError, match=r"--date-order dmy for .* --date-order mdy for"):
        table_of(times[:20], wave(20), spelling)
    assert table_of(times[:20], wave(20), spelling, date_order=order)[0]["time"][0] == times[0]


def test_monthly_visits_are_not_taken_for_days_in_a_row(table_of):
    times = [time for month in (1, 2, 3) for time in every(5, 12, f"2024-{month}-05 09:00")]
    with pytest.raises(SfddrError, match="--date-order"):
        table_of(times, wave(36), "%d/%m/%Y %R")


def test_one_mistyped_date_does_not_swap_the_rest(tmp_path):
    times = every(60, 72, "2024-03-04")
    text = plain(times, wave(72), spelling="%d/%m/%Y %R") + "05/13/2024 10:30,99\n"
    table, account = loaded(put(tmp_path, "log.csv", text))
    assert (table["time"].tolist(), account.set_aside) == (times, {"no such date": 1})


def test_two_orders_in_one_file_are_refused(tmp_path):
    text = lines(
        "time,glucose", *(f"{d}/2024 10:0{n},99" for d in ("13/1", "1/14") for n in range(5))
    )
    with pytest.raises(SfddrError, match="one order"):
        loaded(put(tmp_path, "log.csv", text))


def test_error_codes_are_missing(table_of):
    table, account = table_of(every(5, 8), [120, 0, 5, 118, -1, 9999, "???", 117])
    assert table["glucose"].dropna().tolist() == [120, 118, 117]
    assert (len(table), account.missing) == (8, 5)


@pytest.mark.parametrize(
    ("values", "glucose", "limit"),
    [
        (["LOW", 55, "High", "<40"], [40, 55, 400, 40], "l.hl"),
        ([40, 41, 399, 400], None, "l..h"),
        ([2.2, 2.3, 22.1, 22.2], [39.635, 41.437, 398.154, 399.955], "l..h"),
        ([390, 400, 450, 500, "HI"], [390, 400, 450, 500, 500], "...hh"),
        ([400, 400, 400, 416], None, "hhh."),
        ([50, 50, 50, 61], None, "lll."),
    ],
)
def test_the_ends_of_the_range(table_of, values, glucose, limit):
    table, _ = table_of(every(5, len(values)), values)
    assert table["glucose"].tolist() == (glucose or values)
    assert "".join(table["limit"].str[0].fillna(".")) == limit


def test_a_libre_is_not_at_its_limit_at_400(tmp_path):
    text = samples.LIBRE.replace(",101,", ",400,").replace(",108,", ",500,")
    assert events(loaded(put(tmp_path, "log.csv", text))[0], "limit") == {"23:50": "high"}
