"""A detector's classes, scores and boxes: from tables and bags into tracks.csv and the report."""

import csv

import numpy as np
import pytest
from rosbags.typesys import get_types_from_msg
from scipy.spatial.transform import Rotation

from fot_tracker.parameters import Parameters
from fot_tracker.replay.bags.layouts import LAYOUTS
from fot_tracker.replay.job import Job
from fot_tracker.replay.recordings import open_recording
from fot_tracker.tracking.tracker import Tracker

START, STEP = 1_700_000_000_000_000_000, 100_000_000
BOXES, RADAR = "vision_msgs/msg/Detection3DArray", "radar_msgs/msg/RadarTracks"
HYPOTHESIS = "vision_msgs/msg/ObjectHypothesisWithPose"


def table(header="", cells=""):
    rows = [("time,target,x,y", header), *((f"{k / 10},a,{k},0", cells) for k in range(30))]
    return "".join(f"{own},{more}\n" for own, more in rows)


def described(outcome):
    return [[row[key] for key in ("class", "length", "width")] for row in outcome.rows("tracks")]


def read(source, **sensor):
    """The first measurements, as the tracker gets them."""
    parameters = Parameters.of({"sensors.sensor": sensor} if sensor else {})
    job = Job(source, source.parent / "out", parameters)
    return next(open_recording(job, Tracker(parameters)).measurements())


def xyz(*values):
    return dict(zip("xyzw", map(float, values), strict=False))


def bag_of(recorder, kind, fields, layouts=(), count=30):
    bag = recorder()
    for name, text in (LAYOUTS | dict(layouts)).items():
        bag.store.register(get_types_from_msg(text, name))
    for k in range(count):
        bag.add("/seen", kind, START + k * STEP, **fields)
    return bag.save("bag")


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("Class,score,length,width", "car,0.9,4.5,2", ()),
        ("class,length (cm),width_mm", " car ,450,2000", ()),
        (
            "kind,l,width",
            "car,450,2",
            ("--column=class=kind", "--column=length=l", "--unit=length=cm"),
        ),
        ("class,length,width", 'car,"4,5",2', ()),
    ],
)
def test_a_tables_class_and_size_reach_tracks_csv(replay, header, cells, options):
    outcome = replay(table(header, cells), *options)
    assert outcome.text("tracks.csv").splitlines() == [
        "target,first,last,class,length,width,moved",
        "a,0.000000000,2.900000000,car,4.5,2,1",
    ]
    assert outcome.summary["rows"]["tracks"] == 1 and "tracks.csv" in outcome.summary["files"]
    assert not outcome.errors


@pytest.mark.parametrize(
    ("header", "cells", "why"),
    [
        ("score", "high", "not a column of numbers"),
        ("score", '"1,200"', "not a column of numbers"),
        ("score,Score", "1,2", "--column score=HEADER"),
        ("length,width", "-4,2", "not a column of sizes"),
        ("length", "4", "without a width"),
        ("length (px),width (px)", "40,20", "--unit length=UNIT"),
        ("box_yaw", "270", "--unit box_yaw=deg"),
        ("class", "Fähre", "--encoding"),
    ],
)
def test_a_column_that_holds_something_else_is_left_out(replay, command, header, cells, why):
    outcome = replay(table(header, cells).encode("cp1252"))
    assert "is left out" in outcome.errors and why in outcome.errors
    assert why in command("inspect", outcome.out.parent / "input.csv").printed
    assert described(outcome) == [["", "", ""]] and outcome.text() == replay(table()).text()


def test_a_bad_cell_is_noted_and_its_row_kept(replay):
    outcome = replay(table("score,length,width", "1,4,2") + "3.0,a,30,0,sure,long,2\n")
    status = outcome.summary["sensors"]["sensor"]
    assert (status["used"], status["notes"]) == (31, {"unusable_score": 1, "unusable_size": 1})
    assert "1 unusable size" in outcome.errors and described(outcome) == [["", "4", "2"]]


def test_a_title_of_such_words_is_no_header(replay):
    assert replay("class, score, length, width, box_yaw\n\n" + table()).text()


def test_a_tables_box_turns_with_its_x_axis(tmp_path):
    (source := tmp_path / "boxes.csv").write_text(
        "time,x,y,sensor_x,sensor_y,sensor_yaw,length,width,box_yaw (deg)\n"
        "0.1,1,0,5,5,1,4,2,30\n0.2,1,0,,,1,4,2,30\n0.3,1,0,5,5,1,4,2,\n"
    )
    assert read(source).traits[:, 3] == pytest.approx(np.radians(30) + [1, 0, np.nan], nan_ok=True)


def test_a_name_that_comes_back_has_one_row(replay):
    later = "".join(f"{500 + k / 10},a,29,0,\n" for k in range(30))
    others = "".join(f"{k},b,0,50,\n" for k in range(3, 500))
    outcome = replay(table("class", "ferry") + others + later, settings={"tracks.timeout": 5})
    rows = [list(row.values()) for row in outcome.rows("tracks")]
    assert [row[0] for row in rows] == ["a", "b"] and rows[1][-1] == "0"
    assert rows[0][1:] == ["0.000000000", "502.900000000", "ferry", "", "", "1"]


def test_a_class_stays_text_in_spreadsheets_and_pages(replay):
    pytest.importorskip("matplotlib")
    outcome = replay(table("class,length,width", '"=1,<b>$^$",4.5,2'), "--report")
    assert next(csv.DictReader(outcome.text("tracks.csv").splitlines()))["class"] == "'=1,<b>$^$"
    page = outcome.text("report.html")
    assert "<td>=1,&lt;b&gt;$^$</td><td>4.5 by 2 m</td><td>yes</td>" in page and "<b>" not in page


def test_a_class_as_the_name_is_pointed_out_everywhere(replay):
    pytest.importorskip("matplotlib")
    rows = "".join(
        f"{k / 10},person,{side * k / 9},{side}\n" for k in range(70) for side in (-2, 2)
    )
    outcome = replay("time,target,x,y\n" + rows, "--report")
    advice = outcome.summary["sensors"]["sensor"]["advice"]["shared_name"]
    for text in (advice, outcome.errors, outcome.text("report.html")):
        assert "--column target=" in text


@pytest.mark.parametrize(
    ("layout", "make", "label"),
    [
        (LAYOUTS[HYPOTHESIS], lambda n, s: {"hypothesis": {"class_id": f"c{n}", "score": s}}, "c0"),
        ("string id\nfloat64 score", lambda n, s: {"id": f"c{n}", "score": s}, "c0"),
        ("int64 id\nfloat64 score", lambda n, s: {"id": n, "score": s}, "0"),
    ],
    ids=["humble", "foxy", "noetic"],
)
def test_the_best_hypothesis_of_any_layout_is_read(recorder, replay, layout, make, label):
    layout += "\ngeometry_msgs/PoseWithCovariance pose" * ("pose" not in layout)
    box = {"center": {"position": xyz(9, 9, 0)}, "size": xyz(4.5, 2, 1.5)}
    seen = [{"id": "a", "bbox": box, "results": [make(1, 0.2), make(0, 0.7)]}, {"id": "b"}]
    source = bag_of(recorder, BOXES, {"detections": seen}, {HYPOTHESIS: layout})
    rows = read(source, topic="/seen")
    assert rows.traits[:2, 0] == pytest.approx([0.7, np.nan], nan_ok=True)
    outcome = replay(source, settings={"sensors.s": "{topic: /seen, min_score: 0.5}"})
    assert described(outcome) == [[label, "4.5", "2"], ["", "", ""]]
    assert not outcome.summary["sensors"]["s"]["notes"]


OPTICAL = Rotation.from_euler("xyz", [-np.pi / 2, 0, 0.5 - np.pi / 2])


@pytest.mark.parametrize(
    ("quaternion", "footprint"),
    [
        ((OPTICAL.inv() * Rotation.from_euler("z", 2)).as_quat(), (4, 2, 2)),
        ((0, 0, 0, 2), (4, 1, 0.5 - np.pi / 2)),
        ((0, 0, 0, 0), (4, 2, np.nan)),
    ],
    ids=["upright", "along the camera's axes", "no orientation"],
)
def test_a_box_in_an_optical_frame_lies_flat_in_the_world(recorder, quaternion, footprint):
    box = {"center": {"orientation": xyz(*quaternion)}, "size": xyz(4, 2, 1)}
    source = bag_of(recorder, BOXES, {"detections": [{"bbox": box}]}, count=1)
    rows = read(source, topic="/seen", position=[1, 1], orientation=OPTICAL.as_euler("xyz"))
    assert rows.traits[0, 1:4] == pytest.approx(footprint, nan_ok=True)


def test_a_radars_classes_have_names_and_its_boxes_lie_along_its_axes(recorder):
    tracks = [{"classification": number, "size": xyz(4, 2, 0)} for number in (0, 1, 2, 32001)]
    source = bag_of(recorder, RADAR, {"tracks": tracks}, count=1)
    rows = read(source, topic="/seen", position=[0, 0], orientation=[1.0])
    assert list(rows.label) == ["", "static", "dynamic", "32001"]
    assert rows.traits[0, 1:4] == pytest.approx((4, 2, 1))
    plain = read(source, topic="/seen", fields=dict.fromkeys(("class", "length", "width"), "none"))
    assert not any(plain.label) and np.isnan(plain.traits).all()


def test_a_cameras_detections_have_their_class_and_score(recorder):
    bag, kind = recorder(), "vision_msgs/msg/Detection2DArray"
    for name, text in LAYOUTS.items():
        bag.store.register(get_types_from_msg(text, name))
    lens = {"width": 2, "height": 2, "k": np.eye(3).ravel()}
    bag.add("/info", "sensor_msgs/msg/CameraInfo", START - STEP, **lens)
    results = [{"hypothesis": {"class_id": "boat", "score": 0.8}}]
    bag.add("/seen", kind, START, detections=[{"results": results}, {"results": [{}]}])
    rows = read(bag.save("bag"), topic="/seen", camera_info_topic="/info", position=[0, 0])
    assert list(rows.label) == ["boat", ""]
    assert rows.traits[:, 0] == pytest.approx([0.8, np.nan], nan_ok=True)


def test_field_paths_read_them_from_any_type(recorder, replay):
    kind, numbers = "acme_msgs/msg/Things", ("x", "y", "length", "width", "box_yaw", "score")
    layout = "std_msgs/Header header\nuint8 sort\n" + "".join(f"float64[] {n}\n" for n in numbers)
    values = np.array([[0, 900], [0, 0], [450, 60], [200, 50], [30, 0], [0, 0]], float)
    message = dict(zip(numbers, values, strict=True)) | {"sort": 3, "score": np.ones(3)}
    source = bag_of(recorder, kind, message, {kind: layout})
    paths = {name: f"{name}[]" for name in numbers} | {"class": "sort"}
    sensor = {"topic": "/seen", "fields": paths, "length_unit": "cm", "angle_unit": "deg"}
    rows = read(source, **sensor, position=[0, 0], orientation=[1.0])
    assert list(rows.label[:2]) == ["3", "3"]
    # Three scores for two things are of no use.
    assert rows.traits[0, :4] == pytest.approx((np.inf, 4.5, 2, 1 + np.radians(30)))
    paths["width"] = "none"
    replay(source, settings={"sensors.s": sensor}).refused("fields.length needs")
