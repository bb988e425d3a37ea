"""What a replay writes, and when it writes nothing."""

import fcntl
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pymap3d
import pytest

from fot_tracker.measurements import Measurements
from fot_tracker.replay.batches import batches

EXACT = {"fit.model": "polynomial", "fit.loss": "squared", "fit.window": 1}
PROGRAM = [sys.executable, "-m", "fot_tracker"]
TIMES = np.arange(40) / 10


def as_csv(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def line(name="a"):
    return as_csv("time,target,x,y", [(t, name, 500_000 + 2 * t, 7_000_000 - t) for t in TIMES])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_stream_lies_on_a_straight_line_of_utm_size(replay):
    settings = EXACT | {"output.lag": 0.3, "output.horizons": [1, 5]}
    outcome = replay(line(), "--refine", settings=settings)
    offsets = {"filtered": {0}, "smoothed": {-0.3}, "forecast": {1, 5}, "refined": None}
    for stream, expected in offsets.items():
        stamp, issued, *state = outcome.numbers(
            "time", "issued", "x", "y", "vx", "vy", stream=stream
        )[6:].T
        true = np.broadcast_arrays(500_000 + 2 * stamp, 7_000_000 - stamp, 2, -1)
        np.testing.assert_allclose(state, true, rtol=0, atol=1e-4)
        assert expected is None or set(np.round(stamp - issued, 9)) == expected
        assert outcome.summary["rows"][stream] == len(stamp) + 6
    assert outcome.summary["sensors"]["sensor"]["used"] == len(TIMES)


def test_geodetic_input_comes_back_as_latitude_and_longitude(replay):
    latitude, longitude, _ = pymap3d.enu2geodetic(10 * TIMES, 0 * TIMES, 0 * TIMES, 63, 10, 0)
    content = as_csv("time,mmsi,lat,lon", zip(TIMES, [257] * 40, latitude, longitude, strict=True))
    last = replay(content, settings=EXACT).numbers("x", "y", "latitude", "longitude")[-1]
    np.testing.assert_allclose(last[:2], [39, 0], atol=1e-3)
    np.testing.assert_allclose(last[2:], [latitude[-1], longitude[-1]], rtol=0, atol=1e-9)


def test_positions_are_in_the_frame_of_a_sensor_that_has_one(replay):
    rows = [(t, "a", 3, 1, 10, 20, np.pi / 2) for t in TIMES]
    outcome = replay(as_csv("time,target,x,y,sensor_x,sensor_y,sensor_yaw", rows))
    np.testing.assert_allclose(outcome.numbers("x", "y")[-1], [9, 23], atol=1e-4)


def test_a_declared_sensor_applies_to_the_rows_of_its_name(replay):
    rows = [(t, "radar", 5, np.pi / 2) for t in TIMES]
    declared = {"sensors.radar": "{position: [100, 0], time_offset: 60, target: boat}"}
    last = replay(as_csv("time,sensor,range,bearing", rows), settings=declared).rows()[-1]
    assert (last["time"], last["target"]) == ("63.9", "boat")
    np.testing.assert_allclose([float(last["x"]), float(last["y"])], [100, 5], atol=1e-2)


def test_range_rates_allow_for_the_speed_of_their_sensor(replay):
    rows = [(t, "buoy", 100 - 5 * t, 0, -5, 5 * t, 0) for t in TIMES]
    content = as_csv("time,target,range,bearing,range_rate,sensor_x,sensor_y", rows)
    outcome = replay(content, settings=EXACT | {"sensors.sensor.noise": [1, 0.01, 0.01]})
    np.testing.assert_allclose(outcome.numbers("x", "vx")[-1], [100, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("a;-2+3", "a;'-2+3"),
        ('Anna, "II"\n100%s', 'Anna, "II"\n100%s'),
    ],
)
def test_a_name_stays_text_in_a_spreadsheet(replay, name, written):
    rows = replay(line('"' + name.replace('"', '""') + '"')).rows()
    assert {row["target"] for row in rows} == {written}


def test_conflicts_agree_with_the_closed_form(replay):
    rows = [row for t in TIMES for row in ((t, "own", t, 0), (t, "other", 20 - t, 3))]
    outcome = replay(as_csv("time,target,x,y", rows), settings=EXACT | {"conflicts.distance": 5})
    last = outcome.rows("conflicts")[-1]
    assert {last["target"], last["other"]} == {"own", "other"}
    found = [float(last[key]) for key in ("time", "distance", "x", "other_x")]
    np.testing.assert_allclose(found, [10, 3, 10, 10], atol=0.02)


def test_a_failed_run_leaves_earlier_results_untouched(replay, monkeypatch):
    out = replay(line()).out
    before = contents(out)
    monkeypatch.setattr("fot_tracker.replay.tables.header.HEAD_LINES", 5)
    monkeypatch.setattr("fot_tracker.replay.tables.rows._BLOCK_CHARACTERS", 100)
    replay(f"{line()}9,Bjørn,1,2\n".encode("cp1252"), out=out).refused("--encoding")
    replay(line(), out=out, settings={"fit.windw": 1}).refused("fit.window")
    replay(out / "filtered.csv", out=out).refused("would be overwritten")
    replay(out / "absent.csv", out=out).refused("absent.csv does not exist")
    replay(line(), out=out / "summary.json").refused("not a folder")
    assert contents(out) == before


def test_a_folder_never_mixes_two_runs(replay):
    out = replay(line(), "--refine").out
    (out / "notes.txt").write_text("mine")
    listed = replay(line(), out=out).summary["files"]
    assert "refined.csv" not in listed
    assert set(contents(out)) == {*listed, "notes.txt"}


def test_a_run_that_is_ended_leaves_nothing(tmp_path):
    os.mkfifo(tmp_path / "endless.csv")
    out = tmp_path / "out"
    words = [*PROGRAM, "replay", tmp_path / "endless.csv", "--out", out]
    with subprocess.Popen(words, stderr=subprocess.PIPE) as process:
        while not list(out.glob("*/forecast.csv")) and process.poll() is None:
            time.sleep(0.02)
        process.terminate()
        assert (process.communicate()[1], process.returncode) == (b"", 128 + signal.SIGTERM)
    assert not out.exists()


def test_a_terminal_shows_progress_and_a_csv_run_imports_no_extras(tmp_path):
    (tmp_path / "line.csv").write_text(line())
    program = "import sys, fot_tracker.cli as c; c.main(sys.argv[1:]); print(*sys.modules)"
    words = [sys.executable, "-c", program, "replay", tmp_path / "line.csv", "--out", tmp_path]
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=terminal, text=True, check=True)
    os.close(terminal)
    assert b"%|" in os.read(screen, 1000)
    os.close(screen)
    assert not {"rclpy", "rosbags", "matplotlib", "pandas"} & set(done.stdout.split())


@pytest.mark.parametrize("span", [None, 10**9])
def test_batches_keep_the_order_and_never_split_a_run(span):
    rng = np.random.default_rng(3)
    times = np.repeat(rng.uniform(0, 1, 200).cumsum(), rng.integers(1, 30, 200))
    whole = Measurements.of(times, x=np.arange(len(times)), y=0)
    parts = [whole[start : start + 7] for start in range(0, len(whole), 7)]
    found = list(batches(parts, span, rows=20))
    assert np.array_equal(Measurements.join(found).values[:, 0], whole.values[:, 0])
    assert sum(len(np.unique(batch.stamp)) for batch in found) == 200
    assert max(map(len, found)) < 60
