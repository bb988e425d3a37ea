"""Real bag files of every kind, whole and damaged."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg

POINT = "geometry_msgs/msg/PointStamped"
START, STEP, COUNT = 1_700_000_000_000_000_000, 100_000_000, 120
BOAT = {"sensors.gnss": f"{{topic: /point, type: {POINT}, target: boat}}"}
PING = "std_msgs/Header header\nfloat64 east\nfloat64 north\n"
SONAR = {
    "sensors.sonar": "{topic: /ping, type: acme_msgs/msg/Ping, target: sub}",
    "sensors.sonar.fields": "{x: east, y: north}",
}


def places(count=COUNT):
    noise = np.random.default_rng(1).normal(0, 0.1, (count, 2))
    return np.arange(count)[:, None] * [0.2, -0.1] + noise


def voyage(bag, delay=10**6, count=COUNT):
    for k, (x, y) in enumerate(places(count)):
        bag.add("/point", POINT, START + k * STEP, delay=delay, point={"x": x, "y": y})
    return bag


def pings(bag):
    bag.store.register(get_types_from_msg(PING, "acme_msgs/msg/Ping"))
    for k in range(COUNT):
        bag.add("/ping", "acme_msgs/msg/Ping", START + k * STEP, east=3.0, north=4.0)
    return bag


def edit(folder, statement):
    with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database, database:
        database.execute(statement)
    return folder


def undefined(folder):
    """As Humble records it."""
    return edit(folder, "DELETE FROM message_definitions")


@pytest.fixture
def expected(replay):
    rows = (f"{START + k * STEP}e-9,gnss,boat,{x},{y}\n" for k, (x, y) in enumerate(places()))
    return replay("time,sensor,target,x,y\n" + "".join(rows)).text()


@pytest.mark.parametrize(
    ("storage", "compression"),
    [(s, c) for s in ("SQLITE3", "MCAP") for c in ("NONE", "FILE", "MESSAGE")]
    + [("MCAP", "STORAGE"), ("ROS1", "NONE"), ("ROS1", "BZ2"), ("ROS1", "LZ4")],
)
def test_every_kind_of_bag_gives_the_result_of_the_same_csv(
    replay, recorder, expected, storage, compression
):
    bag = voyage(recorder(Stores.ROS1_NOETIC) if storage == "ROS1" else recorder())
    saved = bag.save("trial", storage, compression)
    outcome = replay(saved.rename(saved.with_name("trial #1?")), settings=BOAT)
    assert (outcome.text(), outcome.errors, outcome.summary["partial"]) == (expected, "", False)


def test_a_split_bag_is_read_in_order_without_its_metadata(replay, recorder, expected, tmp_path):
    bag = voyage(recorder())
    (tmp_path / "split").mkdir()
    for index in range(12):
        part = bag.save(f"run_{index}", part=slice(10 * index, 10 * index + 10))
        shutil.move(part / f"run_{index}.mcap", tmp_path / "split")
    assert replay(tmp_path / "split", settings=BOAT).text() == expected
    listed = "rosbag2_bagfile_information: {relative_file_paths: [run_0.mcap, run_12.mcap]}"
    (tmp_path / "split" / "metadata.yaml").write_text(listed)
    outcome = replay(tmp_path / "split", settings=BOAT)
    assert "run_12.mcap is missing" in outcome.errors
    assert outcome.summary["damaged"] == ["run_12.mcap"]


def test_header_stamps_decide_however_late_the_record_time(replay, recorder, expected):
    late = voyage(recorder(), delay=60 * 86_400 * 10**9).save("late")
    assert replay(late / "late.mcap", settings=BOAT).text() == expected


@pytest.mark.parametrize(
    ("storage", "compression", "count"),
    [
        ("SQLITE3", "NONE", 1000),
        ("MCAP", "NONE", COUNT),
        ("MCAP", "STORAGE", 4000),
        ("MCAP", "FILE", 4000),
        ("ROS1", "NONE", COUNT),
        ("ROS1", "BZ2", COUNT),
        ("ROS1", "LZ4", COUNT),
    ],
)
def test_the_readable_part_of_a_cut_bag_is_used(replay, recorder, storage, compression, count):
    bag = voyage(recorder(Stores.ROS1_NOETIC) if storage == "ROS1" else recorder(), count=count)
    path = bag.save("cut.bag" if storage == "ROS1" else "cut", storage, compression)
    file = path if path.is_file() else next(path.glob("cut.*"))
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * 0.55)])
    outcome = replay(path, settings=BOAT | {"fit.model": "polynomial"})
    assert f"{file.name} is cut off" in outcome.errors
    assert outcome.summary["partial"]
    found = outcome.numbers("x", "y")
    assert 0.2 * count < len(found) < count
    used = outcome.summary["sensors"]["gnss"]["used"]
    np.testing.assert_allclose(found[-1], places(count)[used - 1], atol=0.5)


def test_a_whole_bag_that_rosbags_refuses_is_not_called_partial(replay, recorder, expected):
    folder = voyage(recorder()).save("odd", "SQLITE3")
    edit(folder, "UPDATE message_definitions SET encoding='unknown', encoded_message_definition=''")
    outcome = replay(folder, settings=BOAT)
    assert (outcome.text(), outcome.summary["partial"]) == (expected, False)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP", "ROS1"])
def test_random_damage_gives_a_result_or_a_refusal(replay, command, recorder, storage):
    bag = voyage(recorder(Stores.ROS1_NOETIC) if storage == "ROS1" else recorder(), count=30)
    path = bag.save("hurt.bag" if storage == "ROS1" else "hurt", storage)
    file = path if path.is_file() else next(path.glob("hurt.*"))
    whole, rng = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(1)
    for _ in range(8):
        damaged = whole.copy()
        damaged[rng.choice(np.flatnonzero(whole), 5)] = rng.integers(0, 256, 5)
        file.write_bytes(damaged.tobytes())
        for outcome in (replay(file, settings=BOAT), command("inspect", file)):
            assert outcome.status == 0 or (outcome.status == 2 and outcome.errors)


def test_messages_still_in_the_journal_are_read(replay, recorder, expected, tmp_path):
    live = voyage(recorder()).save("live", "SQLITE3") / "live.db3"
    with closing(sqlite3.connect(live)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 50").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 50; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.commit()
        crashed = shutil.copytree(live.parent, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert replay(crashed, settings=BOAT).text() == expected
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


def test_a_custom_type_comes_from_the_bag_or_from_a_msg_file(replay, recorder, expected, tmp_path):
    folder = pings(voyage(recorder())).save("custom", "SQLITE3")
    defined = replay(folder, settings=SONAR)
    np.testing.assert_allclose(defined.numbers("x", "y")[-1], [3, 4], atol=1e-6)
    assert replay(undefined(folder), settings=BOAT).text() == expected
    replay(folder, settings=SONAR).refused("/ping", "acme_msgs/msg/Ping", "--msg")
    (tmp_path / "Ping.msg").write_text(PING)
    assert replay(folder, "--msg", tmp_path / "Ping.msg", settings=SONAR).text() == defined.text()


@pytest.mark.parametrize("store", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_range_is_read_with_or_without_its_variance(replay, recorder, store):
    bag, settings = recorder(store), {}
    for name, place in {"a": [0, 0], "b": [6, 0], "c": [0, 8]}.items():
        settings[f"sensors.{name}"] = f"{{topic: /{name}, target: tag, position: {place}}}"
        settings[f"sensors.{name}.type"] = "sensor_msgs/msg/Range"
        for k in range(20):
            bag.add(f"/{name}", "sensor_msgs/msg/Range", START + k * STEP, range=5.0)
    outcome = replay(undefined(bag.save("ranges", "SQLITE3")), settings=settings)
    np.testing.assert_allclose(outcome.numbers("x", "y")[-1], [3, 4], atol=1e-3)


def test_a_garbled_message_is_counted(replay, recorder):
    folder = voyage(recorder()).save("garbled", "SQLITE3")
    outcome = replay(
        edit(folder, "UPDATE messages SET data = x'000100' WHERE id = 9"), settings=BOAT
    )
    assert outcome.summary["sensors"]["gnss"]["dropped"]["undecodable"] == 1


def test_what_cannot_be_tracked_is_named(replay, recorder, tmp_path):
    folder = voyage(recorder()).save("trial")
    replay(folder).refused("fot-tracker inspect")
    replay(folder, settings=BOAT | {"sensors.gnss.topic": "/pont"}).refused("/pont", "/point")
    replay(folder, "--truth=/mocap", settings=BOAT).refused("/mocap")
    (tmp_path / "empty.mcap").touch()
    replay(tmp_path / "empty.mcap", settings=BOAT).refused("empty.mcap")
    (tmp_path / "bare").mkdir()
    replay(tmp_path / "bare", settings=BOAT).refused("holds no .db3")


def test_the_truth_can_be_a_topic(replay, recorder):
    bag = voyage(recorder())
    for k in range(COUNT):
        pose = {"position": {"x": 0.2 * k + 30, "y": -0.1 * k + 40}}
        bag.add("/mocap", "geometry_msgs/msg/PoseStamped", START + k * STEP, pose=pose)
    scores = replay(bag.save("scored"), "--truth=/mocap", settings=BOAT).summary["scores"]
    assert scores["streams"][0]["rmse"] == pytest.approx(50, abs=0.05)
    assert "flatters" in replay(bag.save("own"), "--truth=/point", settings=BOAT).errors
