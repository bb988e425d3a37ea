"""Runs the node as a process, in a namespace of its own, beside a client."""

from contextlib import ExitStack
from itertools import count

import pytest
import rclpy
import yaml
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from fot_tracker.display.messages import ODOMETRY, STATUSES
from fot_tracker.parameters import files
from fot_tracker.ros import hearing
from fot_tracker.ros.interfaces import new
from fot_tracker.ros.probe import Probe, tracker_process
from fot_tracker.sensors.fields import stamp_of
from fot_tracker.stamps import SECOND

POINT = "geometry_msgs/msg/PointStamped"
_numbers = count()


class Rig(Probe):
    def __init__(self, folder, stack):
        self.namespace = f"/rig{next(_numbers)}"
        super().__init__(rclpy.create_node("client", namespace=self.namespace))
        stack.callback(self.node.destroy_node)
        self.folder, self.stack = folder, stack
        (folder / "node.log").touch()
        self.filtered = self.listen("fot_tracker/filtered", ODOMETRY)
        self.reports = self.listen("/diagnostics", STATUSES)

    def start(self, parameters, *arguments, connect=True):
        """`parameters` is a file, or what one holds. Sensors of points get a publisher."""
        if isinstance(parameters, dict):
            for sensor in parameters["sensors"].values():
                if sensor.setdefault("type", POINT) == POINT and connect:
                    self.advertise(sensor["topic"], POINT)
            text = yaml.safe_dump({"/**": {"ros__parameters": parameters}})
            (parameters := self.folder / "parameters.yaml").write_text(text)
        self.file = parameters
        # On a busy machine, a test must not lose data unless it asks to.
        given = files.for_node(parameters, "/fot_tracker")
        for prefix in (key.removesuffix("topic") for key in given if key.endswith(".topic")):
            for key, value in (("max_backlog", 60), ("qos.reliability", "reliable")):
                if prefix + key not in given:
                    arguments += ("-p", f"{prefix}{key}:={value}")
        log = self.stack.enter_context((self.folder / "node.log").open("a"))
        words = ("-r", f"__ns:={self.namespace}", "--params-file", str(parameters), *arguments)
        self.process = self.stack.enter_context(tracker_process(*words, log=log))
        if connect:
            assert self.meet(give_up=self.process.poll), self.log

    @property
    def log(self):
        return (self.folder / "node.log").read_text()

    def expect(self, condition):
        self.spin(20, until=lambda: condition() or self.process.poll() is not None)
        assert condition(), (self.log, self.reports[-1:])

    def stamped(self, type_name, stamp, frame="map"):
        message = new(type_name)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
        message.header.frame_id = frame
        return message

    def point(self, topic, stamp, x, y=0.0, frame="map"):
        message = self.stamped(POINT, stamp, frame)
        message.point.x, message.point.y = float(x), float(y)
        self.publishers[topic].publish(message)

    def tick(self, stamp):
        message = new("rosgraph_msgs/msg/Clock")
        message.clock.sec, message.clock.nanosec = divmod(stamp, SECOND)
        self.publishers["/clock"].publish(message)

    def start_simulated(self, parameters, *arguments):
        self.advertise("/clock", "rosgraph_msgs/msg/Clock")
        self.start(parameters, "-p", "use_sim_time:=true", *arguments)

    def reached(self, stamp, heard=None):
        heard = self.filtered if heard is None else heard
        self.expect(lambda: heard and stamp_of(heard[-1].header.stamp) == stamp)

    def status(self, name):
        """The latest diagnostics of 'tracker' or 'sensor NAME', with its text as 'text'."""
        title = f"{self.namespace[1:]}/fot_tracker: {name}"
        found = (s for array in self.reports[::-1] for s in array.status if s.name == title)
        latest = next(found, None)
        return hearing.facts(latest) | {"text": latest.message} if latest else {"text": ""}

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, f"fot_tracker/{service}")
        self.expect(client.service_is_ready)
        reply = client.call_async(kind.Request(**fields))
        self.expect(reply.done)
        return reply.result()

    def set(self, key, value):
        request = [Parameter(key, value=value).to_parameter_msg()]
        return self.call(SetParameters, "set_parameters", parameters=request).results[0]


@pytest.fixture
def rig(tmp_path):
    with ExitStack() as stack:
        rclpy.init()
        stack.callback(rclpy.try_shutdown)
        made = Rig(tmp_path, stack)
        yield made
    assert "Traceback" not in made.log
