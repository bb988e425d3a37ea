"""Pixels become directions. The lens models are written out here the other way round."""

import numpy as np
import pytest
from bench import Bench, bagged, link, message, scan
from geometry_msgs.msg import Point
from scipy.spatial.transform import Rotation

from fot_tracker.measurements import BEARING, ELEVATION

FOCUS, CENTRE = np.array([500.0, 480.0]), np.array([320.0, 250.0])
K = [FOCUS[0], 0.0, CENTRE[0], 0.0, FOCUS[1], CENTRE[1], 0.0, 0.0, 1.0]
OPTICAL = Rotation.from_euler("xyz", [-90, 0, -90], degrees=True)


def pinhole(x, y, d):
    k1, k2, p1, p2, k3, k4, k5, k6 = np.r_[d, np.zeros(8)][:8]
    r = x * x + y * y
    radial = (1 + k1 * r + k2 * r**2 + k3 * r**3) / (1 + k4 * r + k5 * r**2 + k6 * r**3)
    return (
        x * radial + 2 * p1 * x * y + p2 * (r + 2 * x * x),
        y * radial + p1 * (r + 2 * y * y) + 2 * p2 * x * y,
    )


def fisheye(x, y, d):
    angle = np.arctan(np.hypot(x, y))
    bent = angle * (1 + sum(k * angle ** (2 * n + 2) for n, k in enumerate(d)))
    return x * bent / np.hypot(x, y), y * bent / np.hypot(x, y)


def info(**fields):
    return message("sensor_msgs/msg/CameraInfo", frame="optical", **{"k": K} | fields)


def detections(pixels):
    boxes = (bagged("vision_msgs/msg/BoundingBox2D", Point(x=u, y=v)) for u, v in pixels)
    found = (bagged("vision_msgs/msg/Detection2D", box, "") for box in boxes)
    return scan("vision_msgs/msg/Detection2DArray", *found, frame="optical")


@pytest.mark.parametrize(
    ("model", "project", "d"),
    [
        ("plumb_bob", pinhole, [-0.28, 0.07, 0.002, -0.004, 0.01]),
        ("rational_polynomial", pinhole, [0.5, -0.1, 0.003, 0.001, 0.02, 0.8, 0.05, 0.01]),
        ("equidistant", fisheye, [0.05, -0.02, 0.004, -0.001]),
    ],
)
def test_pixels_point_back_at_what_the_camera_saw(model, project, d):
    mount = Rotation.from_euler("xyz", [0.1, 0.2, 2.0]) * OPTICAL
    seen = np.random.default_rng(0).uniform(-0.6, 0.6, (2, 20))
    pixels = np.transpose(project(*seen, d)) * FOCUS + CENTRE
    bench = Bench(camera_info_topic="info")
    bench.send(link("map", "optical", quaternion=mount.as_quat()), "/tf_static")
    bench.send(info(distortion_model=model, d=d), "info")
    rows = bench.send(detections(pixels.tolist()))
    x, y, z = mount.apply(np.r_[seen, np.ones((1, 20))].T).T
    np.testing.assert_allclose(rows.values[:, BEARING], np.arctan2(y, x), atol=1e-7)
    np.testing.assert_allclose(rows.values[:, ELEVATION], np.arctan2(z, np.hypot(x, y)), atol=1e-7)
    assert (rows.sensor_position == (10, 0, 0)).all()


def test_a_camera_at_a_fixed_place_looks_along_its_x_axis_and_rectified_pixels_use_p():
    bench = Bench(camera_info_topic="info", position=[0, 0, 1], rectified=True)
    p = [100.0, 0.0, 50.0, 0.0, 0.0, 100.0, 50.0, 0.0, 0.0, 0.0, 1.0, 0.0]
    bench.send(info(distortion_model="plumb_bob", d=[0.3], p=p), "info")
    angles = bench.send(detections([(150.0, 50.0), (50.0, -50.0)])).values[:, [BEARING, ELEVATION]]
    np.testing.assert_allclose(np.nan_to_num(angles), [[-np.pi / 4, 0], [0, np.pi / 4]], atol=1e-9)


def test_the_ray_of_a_stereo_pairs_right_camera_passes_through_what_p_projects():
    bench = Bench(camera_info_topic="info", position=[0, 0, 0], rectified=True)
    p = np.array([[100.0, 0, 50, -12], [0, 100, 50, 0], [0, 0, 1, 0]])
    bench.send(info(p=p.ravel().tolist()), "info")
    u, v, depth = p @ (0.5, 0, 2, 1)
    rows = bench.send(detections([(u / depth, v / depth)]))
    way = (2, -0.5) - rows.sensor_position[0, :2]
    assert rows.sensor_position[0] == pytest.approx((0, -0.12, 0))
    assert rows.values[0, BEARING] == pytest.approx(np.arctan2(way[1], way[0]))


@pytest.mark.parametrize("scale", [1, 0.5, 1 / 640, 2])
def test_boxes_of_a_resized_image_draw_advice_until_one_disproves_it(scale):
    bench = Bench(camera_info_topic="info", position=[0, 0])
    bench.send(info(width=640, height=480), "info")
    for u in np.linspace(100, 540, 60).tolist():
        bench.send(detections([(scale * u, scale * 250.0)]))
    advice = bench.tracker.sensors()["s"].advice
    assert ("640 by 480" in advice.get("image_size", "")) == (scale != 1)
    bench.send(detections([(600.0, 250.0)]))
    assert bool(bench.tracker.sensors()["s"].advice) == (scale > 1)


def test_beside_a_laser_a_box_has_no_elevation_even_before_the_first_scan():
    for other, level in ({"topic": "scan"}, True), ({"topic": "fix", "target": "a"}, False):
        bench = Bench({"sensors.other": other}, camera_info_topic="info", position=[0, 0])
        bench.send(info(), "info")
        assert np.isnan(bench.send(detections([(300.0, 100.0)])).values[0, ELEVATION]) == level


def test_pixels_with_no_usable_lens_are_counted_and_explained(caplog):
    bench = Bench(camera_info_topic="info", position=[0, 0])
    bench.send(info(k=[0.0] * 9), "info")
    assert not len(bench.send(detections([(1.0, 2.0)])))
    assert bench.dropped == {"no_camera_info": 1} and "not calibrated" in caplog.text
