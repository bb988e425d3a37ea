"""`fot-tracker batch`, on real Dask clusters on the loopback interface."""

import csv
import os
import signal
import subprocess
import sys
import time

import pytest

distributed = pytest.importorskip("distributed", reason="the extra `batch` is not installed")


def track(path, speed=1, rows=40):
    path.parent.mkdir(exist_ok=True)
    path.write_text("time,target,x,y\n" + "".join(f"{t},a,{speed * t},0\n" for t in range(rows)))
    return path


def index(out):
    with (out / "index.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def statuses(out):
    return [row["status"] for row in index(out)]


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as made:
        yield made


@pytest.fixture
def batch(command, cluster, tmp_path):
    options = ("--out", tmp_path / "out", "--scheduler", cluster.scheduler_address)
    return lambda *words: command("batch", *words, *options, out=tmp_path / "out")


def test_results_equal_replay_s_and_a_bad_input_costs_no_other(tmp_path, replay):
    good, bad, out = track(tmp_path / "=good.csv"), tmp_path / "bad.csv", tmp_path / "out"
    bad.write_text("no,table\n")
    words = ["batch", bad.name, good.name, "absent.csv", "--out", "out", "--truth", good.name]
    program = [sys.executable, "-m", "fot_tracker", *words, "--jobs", "1"]
    done = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, statuses(out)) == (2, ["failed", "done", "failed"]), done.stderr
    assert sorted(line.split()[1] for line in done.stderr.splitlines()) == [
        "absent.csv:",
        "bad.csv:",
    ]
    failed, row, _ = index(out)
    assert "no time column" in failed["error"]
    assert (row["folder"], row["used"], row["dropped"]) == ("'=good", "40", "0")
    alone = replay(good, "--truth", good)
    assert float(row["filtered_rmse"]) == alone.summary["scores"]["streams"][0]["rmse"]
    for path in alone.out.iterdir():
        assert (out / "=good" / path.name).read_bytes() == path.read_bytes()


def test_a_second_run_does_only_what_is_missing_or_changed(batch, tmp_path):
    inputs = [track(tmp_path / f"{name}.csv") for name in "abc"]
    out = batch(*inputs).out
    before = (out / "a" / "filtered.csv").stat().st_mtime_ns
    track(inputs[1], speed=20)
    (out / "c" / "smoothed.csv").unlink()
    assert (batch(*inputs).status, statuses(out)) == (0, ["kept", "done", "done"])
    assert (out / "a" / "filtered.csv").stat().st_mtime_ns == before
    batch(*inputs, "--set", "output.lag=2")
    assert statuses(out) == ["done"] * 3


def test_inputs_with_one_stem_keep_their_own_folders_in_any_order(batch, tmp_path):
    inputs = [track(tmp_path / str(rows) / "day.csv", rows=rows) for rows in (20, 30)]
    out = batch(*inputs).out
    folders = {row["estimates"]: row["folder"] for row in index(out)}
    assert folders["20"] == "day" != folders["30"]
    batch(*inputs[::-1])
    assert statuses(out) == ["kept"] * 2
    assert {row["estimates"]: row["folder"] for row in index(out)} == folders


def test_a_worker_that_is_killed_in_mid_run_costs_no_result(cluster, tmp_path):
    inputs, out = [track(tmp_path / f"{n}.csv", rows=30_000) for n in range(3)], tmp_path / "out"
    words = ["batch", *inputs, "--out", out, "--scheduler", cluster.scheduler_address]
    with (
        distributed.Client(cluster, set_as_default=False) as client,
        subprocess.Popen([sys.executable, "-m", "fot_tracker", *words]) as process,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        while len(list(out.glob("*/.*/filtered.csv"))) < 2:  # Both workers are writing.
            assert process.poll() is None
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        assert process.wait(120) == 0
    assert [row["estimates"] for row in index(out)] == ["30000"] * 3
    assert not any(path.is_dir() for path in out.glob("*/*"))
