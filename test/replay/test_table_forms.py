"""Tables as other people and tools write them."""

import gzip
import zipfile
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import yaml

STEPS = range(40)


def table(header, row, steps=STEPS):
    return header + "\n" + "".join(f"{row(step)}\n" for step in steps)


PLAIN = table("time,target,x,y", lambda t: f"{t},a,{2 * t},{5 - t}")


def ends_at(outcome, x=78, y=-34):
    np.testing.assert_allclose(outcome.numbers("x", "y")[-1], [x, y], atol=0.01)


@pytest.mark.parametrize(
    "content",
    [
        table("# time target x y", lambda t: f"{t} a {2 * t} {5 - t}"),
        table("#time,target,x,y", lambda t: f"{t},a,{2 * t},{5 - t}"),
        table("# timestamp tx ty tz qx qy qz qw", lambda t: f"{t} {2 * t} {5 - t} 0 0 0 0 1"),
        table("", lambda t: f"{t} {2 * t} {5 - t} 0 0 0 0.6 0.8").lstrip(),
        table("time,vehicle_id,x,y", lambda t: f"{t},a,{2 * t},{5 - t}"),
    ],
    ids=["hash", "tight hash", "TUM", "bare TUM", "vehicle_id"],
)
def test_no_column_is_shifted(replay, content):
    outcome = replay(content)
    ends_at(outcome)
    assert len(outcome.rows()) == len(STEPS)


@pytest.mark.parametrize("column", ["distance", "bearing", "az", "elevation"])
def test_a_column_beside_a_whole_position_is_left_out_with_a_note(replay, column):
    outcome = replay(table(f"time,target,x,y,{column}", lambda t: f"{t},a,{2 * t},{5 - t},1"))
    assert outcome.text() == replay(PLAIN).text()
    assert f"{column!r} is left out" in outcome.errors and f"left out {column!r}" in outcome.printed


def test_a_range_beside_a_position_counts_if_it_is_named_or_its_sensor_has_a_place(replay):
    content = table("time,target,x,y,distance", lambda t: f"{t},a,{t + 3},0,{t + 3}")
    named = replay(content, "--column", "range=distance")
    placed = replay(content, settings={"sensors.sensor.position": [0, 0]})
    assert all("range" in one.summary["sensors"]["sensor"]["noise"] for one in (named, placed))


def test_a_range_that_is_left_out_of_some_rows_is_counted(replay):
    rows = table(
        "time,sensor,target,x,y,range",
        lambda t: f"{t},gnss,a,{t + 3},0,7\n{t},sonar,a,,,{t + 3}",
    )
    assert replay(rows).summary["sensors"]["gnss"]["notes"] == {
        "ranges_or_angles_with_no_place": len(STEPS)
    }


def dated(layout, day):
    start = datetime(2025, 3, day, 13, tzinfo=timezone.utc)
    return table(
        "time,target,x,y",
        lambda t: f'"{start + timedelta(seconds=t):{layout}}",a,{2 * t},{5 - t}',
    ), start.timestamp()


@pytest.mark.parametrize(
    "layout",
    ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %X", "%b %d, %Y %X", "%Y%m%d%H%M%S"],
)
def test_dates_that_allow_one_reading_are_read(replay, layout):
    content, start = dated(layout, 25)
    assert replay(content).numbers("time")[0] == start


def test_dates_that_allow_two_readings_are_refused_with_the_option(replay):
    content, start = dated("%d/%m/%Y %H:%M:%S", 4)
    replay(content).refused("--unit time=dmy", "--unit time=mdy")
    assert replay(content, "--unit", "time=dmy").numbers("time")[0] == start
    assert replay(content, "--unit", "time=mdy").numbers("time")[0] == start + 30 * 86400


@pytest.mark.parametrize(
    ("row", "hint", "options"),
    [
        (lambda t: f"{45000 + t / 86400:.10f},a,{2 * t},0", "days", ["--unit=time=days"]),
        (lambda t: f"{1000 * t},a,{2 * t},0", "milliseconds", ["--unit=time=ms"]),
        (
            lambda t: f"{t},a,{10 + 4e-5 * t},63.4",
            "degrees",
            ["--column=longitude=x", "--column=latitude=y"],
        ),
    ],
)
def test_an_implausible_speed_names_the_likely_unit_and_its_option_works(
    replay, row, hint, options
):
    content = table("time,target,x,y", row)
    assert hint in replay(content).errors
    mended = replay(content, *options)
    assert not mended.errors
    assert mended.numbers("vx")[-1] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("small_blocks", [False, True])
def test_rows_sorted_by_target_give_the_result_of_time_order(replay, monkeypatch, small_blocks):
    rows = [(t + n / 4, f"boat {n}", t + 50 * n, n) for n in range(3) for t in STEPS]
    by_target, by_time = (
        table("time,target,x,y", lambda row: ",".join(map(str, row)), order)
        for order in (rows, sorted(rows))
    )
    expected = replay(by_time).text()
    if small_blocks:
        monkeypatch.setattr("fot_tracker.replay.tables.header.HEAD_LINES", 5)
        monkeypatch.setattr("fot_tracker.replay.tables.rows._BLOCK_CHARACTERS", 200)
        monkeypatch.setattr("fot_tracker.replay.tables.ordering._ROWS", 7)
    assert replay(by_target).text() == expected


def test_one_target_that_starts_over_is_still_a_loop(replay):
    times = replay(PLAIN + PLAIN.partition("\n")[2]).numbers("time")[:, 0]
    assert (np.diff(times) < 0).sum() == 1 and (times == 39).sum() == 2


def test_fixes_that_share_a_whole_second_are_spread_over_it(replay):
    outcome = replay(table("time,target,x,y", lambda n: f"{n // 4},a,{n / 2},0"))
    np.testing.assert_array_equal(outcome.numbers("time")[:, 0], np.arange(40) / 4)
    assert outcome.numbers("vx")[-1] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("location-lat,location-long", "{:.7f},{:.7f}"),
        ("position", '"{:.7f}, {:.7f}"'),
        ("lat,N/S,lon,E/W", "{:.7f},N,120.5,W"),
        ("lat,lon", None),
    ],
)
def test_other_tools_ways_to_write_a_fix(replay, header, cells):
    def row(t):
        fix = 63.4 + 1e-5 * t, -120.5
        return f"{t},a," + (cells.format(*fix) if cells else f"{fix[0] * 1e7:.0f},-1205000000")

    last = replay(table(f"time,target,{header}", row)).numbers("latitude", "longitude")[-1]
    np.testing.assert_allclose(last, [63.40039, -120.5], rtol=0, atol=2e-7)


def test_a_pair_in_brackets_may_have_its_longitude_first(replay):
    content = table("time,target,coordinates", lambda t: f'{t},a,"[5.0001,{60 + t / 1e5:.5f}]"')
    replay(content).refused("--unit lat_lon=lon_first")
    last = replay(content, "--unit", "lat_lon=lon_first").numbers("latitude", "longitude")[-1]
    np.testing.assert_allclose(last, [60.00039, 5.0001], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "name"), [('<?xml version="1.0"?>\n<gpx></gpx>', "GPX"), ('[{"x": 1}]', "JSON")]
)
def test_another_format_is_named(replay, content, name):
    replay(content).refused(name, "convert it")


def test_a_clock_that_is_seconds_off_is_named_with_its_offset(replay):
    content = table(
        "time,sensor,target,x,y", lambda n: f"{n / 5},a,p,{n},0\n{n / 5 + 7},b,q,{n},99", range(99)
    )
    assert "sensors.b.time_offset to -6.9" in replay(content).errors
    assert not replay(content, settings={"sensors.b.time_offset": -7}).errors


def test_packed_tables_give_the_plain_result(replay, tmp_path):
    packed = gzip.compress(PLAIN.encode())
    with zipfile.ZipFile(tmp_path / "day.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day/track.csv", PLAIN)
        archive.writestr("readme.txt", "About this day")
    assert replay(packed).text() == replay(tmp_path / "day.zip").text() == replay(PLAIN).text()
    replay(packed[:-20]).refused("damaged")
    with zipfile.ZipFile(tmp_path / "day.zip", "a") as archive:
        archive.writestr("other.csv", PLAIN)
    replay(tmp_path / "day.zip").refused("2 files", "batch")


def test_speed_and_course_give_the_first_row_a_velocity(replay):
    rows = table("time,mmsi,lat,lon,sog,cog", lambda t: f"{60 * t},1,{t / 360},5,10,0", range(9))
    speeds = replay(rows).numbers("vx", "vy")
    assert speeds[0, 1] > 2.5  # A sensor's first velocity is untried, so it counts only in part.
    np.testing.assert_allclose(speeds[-1], [0, 5.14], atol=0.1)
    unknown = replay(rows.replace(",10,0\n", ",102.3,360\n")).numbers("vy")
    assert unknown[0] == 0 and unknown[-1] == pytest.approx(5.12, abs=0.05)


def test_inspect_says_how_each_column_is_read_and_its_file_serves_replay(command, replay, tmp_path):
    content = table("Time (ms),tag,x_cm,y_cm,az,mood", lambda t: f"{t},a,{t},0,1,calm")
    (tmp_path / "log.csv").write_text(content)
    printed = command("inspect", tmp_path / "log.csv").printed
    lines = [line.split() for line in printed.splitlines()]
    assert ["#", "x_cm", "x", "cm"] in lines and ["#", "mood", "(left", "out)"] in lines
    assert "--column bearing=az" in printed and yaml.safe_load(printed)
    (tmp_path / "log.yaml").write_text(printed)
    assert "'x_cm' as x (cm)" in replay(content, "--params", tmp_path / "log.yaml").printed


def test_two_spellings_of_a_sensor_stay_apart_with_a_warning(replay):
    outcome = replay(table("time,sensor,target,x,y", lambda t: f"{t},{'gG'[t % 2]}ps,a,{t},0"))
    assert "'gps' and 'Gps' are taken for two sensors" in outcome.errors
    assert set(outcome.summary["sensors"]) == {"gps", "Gps"}
