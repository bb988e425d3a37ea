"""Tables as GPS loggers, cockpits and video tools write them."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from fot_tracker.replay.tables import header, one_path, rows

START = datetime(2025, 6, 21, 9, 58, 30, tzinfo=timezone.utc)
SECONDS = np.arange(0, 140, 7)


def table(heading, lines):
    return "\n".join([heading, *lines]) + "\n"


def timed(heading, layout, ahead=0.0):
    times = (START + timedelta(seconds=int(t), hours=ahead) for t in SECONDS)
    return table(f"{heading},target,x,y", (f"{t:{layout}},a,{n},0" for n, t in enumerate(times)))


@pytest.mark.parametrize(
    ("layout", "ahead"),
    [
        ("%a %b %d %Y %X GMT+0200 (Central European Summer Time)", 2),
        ("%a %b %d %X GMT-0330 %Y", -3.5),
        ("%Y-%m-%d %X UTC+02:00", 2),
        ("%d/%m/%Y %I:%M:%S %p UTC-7", -7),
        ("%Y-%m-%d-%H-%M-%S", 0),
        ("%Y-%m-%d-%H-%M-%S-000", 0),
        ("%d-%m-%Y_%H-%M-%S", 0),
        ("%Y:%m:%d %X", 0),
        ("%Y%m%d_%H%M%S", 0),
    ],
)
def test_a_date_is_the_instant_that_the_logger_meant(replay, layout, ahead):
    times = replay(timed("time", layout, ahead)).numbers("time")[:, 0]
    np.testing.assert_array_equal(times, START.timestamp() + SECONDS)


@pytest.mark.parametrize("layout", ["%Y-%m-%d %X EST+5", "%b %d %Y %X CST", "%Y-%m-%d-%H-%M-%S-12"])
def test_a_zone_that_may_mean_several_things_is_not_guessed(replay, layout):
    replay(timed("time", layout)).refused("line 2: time is")


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("%Y-%m-%d,%H%M%S", []),
        ("%Y%m%d,%-H%M%S.00", []),
        ("%d.%m.%Y,%X GMT", []),
        ("%y%m%d,%H%M%S", ["--unit=time=ymd"]),
        ("%d%m%y,%H%M%S", ["--unit=time=dmy"]),
        ("%y/%m/%d,%X", ["--unit=time=ymd"]),
    ],
)
def test_a_time_of_day_beside_its_date(replay, layout, options):
    times = replay(timed("date,time", layout), *options).numbers("time")[:, 0]
    np.testing.assert_array_equal(times, START.timestamp() + SECONDS)


def test_a_date_of_six_digits_needs_its_order(replay):
    replay(timed("date,time", "%y%m%d,%H%M%S")).refused("'250621'", "--unit time=ymd")


@pytest.mark.parametrize("first", [0, 43_200, 123_100])
def test_seconds_beside_a_date_stay_seconds(replay, monkeypatch, first):
    monkeypatch.setattr(header, "HEAD_LINES", 5)  # The first block could be times of day.
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 20)
    content = table("date,time,target,x,y", (f"2025-06-21,{first + t},a,{t},0" for t in SECONDS))
    np.testing.assert_array_equal(replay(content).numbers("time")[:, 0], first + SECONDS)


def test_frame_numbers_are_read_at_their_rate(replay):
    frames = 10**7 + np.arange(20)
    content = table("frame,target,x,y", (f"{n},a,{n % 100 / 10},0" for n in frames))
    replay(content).refused("counts frames", "--unit time=29.97hz")
    replay(content, "--unit=time=0hz").refused("the unit '0hz'")
    times = replay(content, "--unit=time=29.97hz").numbers("time")[:, 0]
    np.testing.assert_allclose(times, frames / 29.97, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("heading", "cells", "sign"),
    [
        ("LATITUDE N/S,LONGITUDE E/W", "{:.6f}N,125.76E\0\0", 1),
        ("lat,lon", "{:.6f}° S,W 125.76", -1),
        ("position", "{:.6f} S 125.76 W", -1),
    ],
)
def test_a_letter_gives_the_hemisphere(replay, heading, cells, sign):
    lines = (f"{t},a,{cells.format(49.07 + t / 1e5)}" for t in SECONDS)
    last = replay(table(f"time,target,{heading}", lines)).numbers("latitude", "longitude")[-1]
    np.testing.assert_allclose(sign * last, [49.07133, 125.76], rtol=0, atol=1e-6)


def test_the_letter_of_the_other_axis_is_refused(replay):
    replay("time,lat,lon\n1,49.07E,25.76N\n").refused("latitude is '49.07E'")


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("time (milliseconds),target,x (Feet),y (kilometres)", []),
        ("time_millisecond,target,x_foot,y kilometers", []),
        ("time,target,x,y\nmsec,,feet,kilometre", []),
        ("time,target,x,y", ["--unit=time=milliseconds", "--unit=x=feet", "--unit=y=Kilometers"]),
    ],
)
def test_units_may_be_spelled_out(replay, heading, options):
    content = table(heading, (f"{1000 * t},a,{10 * t},2" for t in SECONDS))
    last = replay(content, *options).numbers("time", "x", "y")[-1]
    np.testing.assert_allclose(last, [133, 1330 * 0.3048, 2000], atol=0.01)


@pytest.mark.parametrize("heading", ["time,x (cubit),y (ell)", "time,x,y\ns,cubit,ell"])
def test_one_refusal_names_all_unknown_units(replay, heading):
    replay(f"{heading}\n1,2,3\n").refused("x has the unit 'cubit'", "y has the unit 'ell'")


@pytest.mark.parametrize("side", "<>")
@pytest.mark.parametrize("name", ["a", '"a"'])
def test_padded_cells(replay, side, name):
    cells = [["Lcl Date", "Lcl Time", "Wpt", "Tag", "x", "y", "Oil T"], [""] * 7]
    cells += [["2025-06-21", f"09:58:{30 + t}", "", name, t, 2 * t, ""] for t in range(9)]
    content = "".join(",".join(f"{cell:{side}12}" for cell in row) + "\n" for row in cells)
    replay(content).refused("'Lcl Time'", "--column time=HEADER")
    outcome = replay(content, "--column=date=Lcl Date", "--column=time=Lcl Time")
    assert not outcome.errors and outcome.rows()[-1]["target"] == "a"
    last = outcome.numbers("time", "x", "y")[-1]
    np.testing.assert_allclose(last, [START.timestamp() + 8, 8, 16], rtol=0, atol=0.01)


def test_a_hash_begins_a_comment_only_outside_quotes(replay):
    lines = (f'{t},a,{t},0,"a ""nut"":\n# 2 is loose"\n# a remark' for t in SECONDS)
    outcome = replay(table("time,target,x,y,note", lines))
    assert len(outcome.rows()) == len(SECONDS) and not outcome.errors


def scatter(count, deviation):
    return np.random.default_rng(count).normal(0, deviation, (count, 2)) @ [1, 1j]


def walk(times):
    return 80 * np.exp(1j * times / 60) + scatter(len(times), 0.2)


def fixes(times, places, name=None):
    order = np.argsort(times, kind="stable")
    lines = (
        f"{t:.2f},{p.real:.3f},{p.imag:.3f}" + f",{name}" * bool(name)
        for t, p in zip(times[order], places[order], strict=True)
    )
    return table("time,x,y" + ",target" * bool(name), lines)


T = np.arange(120.0)
ONE = {
    "off for an hour": (T + 3600 * (T > 60), walk(T) + 500 * (T > 60)),
    "a spike": (T, walk(T) + 300 * (T == 50)),
    "at rest, then driven": (T, 20 * np.maximum(T - 70, 0) + scatter(120, 2)),
    "four fixes to a stamp": (T // 4, walk(5 * T)),
}
SEVERAL = {
    "in turn": (T, walk(T) + 8 * (T % 2)),
    "in scans": (T // 2, walk(T // 2) + 8 * (T % 2)),
    "one after the other": (T, walk(T) + 300 * (T > 60)),
    "one of them seldom": (T, walk(T) + 50 * (T % 8 == 0)),
    "one of them briefly, at the end": (
        np.r_[:600, 580.5:600],
        np.r_[walk(np.r_[:600.0]), 300 + np.r_[:20]],
    ),
    "clutter": (T, scatter(120, 100)),
}


@pytest.mark.parametrize("scene", ONE)
def test_one_path_is_one_target_as_if_it_had_been_named(replay, monkeypatch, scene):
    monkeypatch.setattr(one_path, "_STRETCH", 50)
    outcome = replay(fixes(*ONE[scene]))
    assert "one path" in outcome.printed
    assert outcome.text() == replay(fixes(*ONE[scene], "#1")).text()


@pytest.mark.parametrize("scene", SEVERAL)
def test_the_fixes_of_several_targets_are_associated(replay, monkeypatch, scene):
    monkeypatch.setattr(header, "HEAD_LINES", 5)
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 500)
    outcome = replay(fixes(*SEVERAL[scene]))
    assert "one path" not in outcome.printed
    assert outcome.text() == replay(fixes(*SEVERAL[scene], " ")).text()


def test_the_user_decides_about_one_path(replay):
    content = fixes(*ONE["off for an hour"])
    associated = replay(content, "--column=target=")
    named = replay(content, settings={"sensors.sensor.target": "me"})
    assert {row["target"] for row in associated.rows()} == {"#1", "#2"}
    assert {row["target"] for row in named.rows()} == {"me"}
    assert "one path" not in associated.printed + named.printed
