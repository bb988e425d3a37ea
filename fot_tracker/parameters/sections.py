"""The tracker's parameters. Seconds, metres and radians; 0 mostly means "follow the data"."""

from __future__ import annotations

from dataclasses import dataclass

from fot_tracker.parameters.schema import parameter

Numbers = tuple[float, ...]
_LONGEST = 1e7


@dataclass(frozen=True)
class World:
    """The frame that all tracks are in."""

    frame: str = parameter("map", "Frame of all output.")
    origin: Numbers = parameter(
        (),
        "Latitude, longitude and altitude of the world's origin. Empty: the first good fix.",
        lengths=(2, 3),
    )
    dimensions: int = parameter(
        0, "2 or 3. With 0, a target is in 2 until its data holds a height.", choices=(0, 2, 3)
    )
    height: float = parameter(0.0, "The z of a target that is tracked in 2 dimensions.")


@dataclass(frozen=True)
class Fit:
    """The function of time, and how it is fitted."""

    model: str = parameter(
        "auto",
        "auto is a spline that learns its smoothness; the others are the paper's.",
        choices=("auto", "polynomial", "ellipse"),
        live=True,
    )
    degree: int = parameter(1, "Of the polynomial; 1 is a line.", low=0, high=6, live=True)
    window: float = parameter(
        0.0,
        "Holds stamps from newest - window to newest. 0 follows the data.",
        low=0,
        high=_LONGEST,
        live=True,
    )
    max_stamps: int = parameter(
        1024, "The most stamps in one target's window.", low=8, high=65536, live=True
    )
    loss: str = parameter(
        "robust", "robust discounts outliers.", choices=("robust", "squared"), live=True
    )
    gate: float = parameter(
        4.0,
        "How many learned standard deviations off a measurement is an outlier.",
        low=2,
        high=1000,
        live=True,
    )
    fading: float = parameter(
        1.0,
        "Share of its weight that a measurement keeps each second, in a polynomial or ellipse.",
        low=1e-9,
        high=1,
        live=True,
    )
    angular_rate: float = parameter(
        0.0, "Of the ellipse, in rad/s. 0: it is fitted.", low=0, live=True
    )
    learn_bias: bool = parameter(
        True,
        "Learn the sensors' calibration. With the paper's fits, the default is false.",
        live=True,
    )
    passes: int = parameter(1, "Forward-and-backward passes of --refine.", low=1, high=100)


@dataclass(frozen=True)
class Constraints:
    """Limits that every estimate obeys, forecasts included."""

    min_position: Numbers = parameter(
        (), "Least x, y and z; -.inf leaves one free.", lengths=(2, 3), infinite=True, live=True
    )
    max_position: Numbers = parameter(
        (), "Greatest x, y and z; .inf leaves one free.", lengths=(2, 3), infinite=True, live=True
    )
    max_speed: float = parameter(0.0, "0: no limit.", low=0, live=True)
    max_acceleration: float = parameter(0.0, "0: no limit.", low=0, live=True)
    line_point: Numbers = parameter(
        (), "A point of the line that targets move along.", lengths=(2, 3), live=True
    )
    line_direction: Numbers = parameter(
        (), "That line's direction. Without it, there is no line.", lengths=(2, 3), live=True
    )
    monotone: str = parameter(
        "",
        "An axis along which targets move one way only: -z never climbs.",
        choices=("", "+x", "-x", "+y", "-y", "+z", "-z"),
        live=True,
    )


@dataclass(frozen=True)
class Output:
    """The three streams."""

    lag: float = parameter(0.5, "Delay of the smoothed stream.", low=0, high=_LONGEST, live=True)
    horizons: Numbers = parameter(
        (1.0,), "Look-aheads of the forecast stream.", low=0, high=_LONGEST, live=True
    )
    rate: float = parameter(
        0.0,
        "0: an estimate for each new stamp of a target. Else all tracks at multiples of 1/rate.",
        low=0,
        high=1000,
        live=True,
    )
    moving_only: bool = parameter(
        False, "An unnamed track is published only once it has moved.", live=True
    )
    tf: bool = parameter(False, "The node also sends each filtered pose as tf.")


@dataclass(frozen=True)
class Tracks:
    """How long tracks live, and how many."""

    timeout: float = parameter(
        0.0, "Silence that ends a track. 0 follows the data.", low=0, high=_LONGEST, live=True
    )
    max_count: int = parameter(
        5000,
        "The most tracks, and the most tentative ones. Beyond it, new targets are refused.",
        low=1,
        high=1_000_000,
    )
    max_jump: float = parameter(
        0.0,
        "A stamp this far ahead of the stream waits for another to agree. 0 follows the data.",
        low=0,
        high=_LONGEST,
        live=True,
    )


@dataclass(frozen=True)
class Conflicts:
    """Forecasts of close approaches."""

    distance: float = parameter(
        0.0, "Report approaches closer than this. 0 reports none.", low=0, live=True
    )
    look_ahead: float = parameter(60.0, "How far ahead to look.", low=0, high=_LONGEST, live=True)
    own: str = parameter("", "Own ship's target name. Empty: look among all pairs.", live=True)


@dataclass(frozen=True)
class Routes:
    """Forecasts learn from earlier tracks how targets at a place and velocity go on."""

    enabled: bool = parameter(True, "False: each forecast uses only its own track.", live=True)
    file: str = parameter("", "Routes to start from, as `replay --save-routes` writes them.")
    memory: float = parameter(
        32.0, "In MB. When it is full, the oldest routes are forgotten.", low=0.01, high=4096
    )


@dataclass(frozen=True)
class Partition:
    """Divides named targets among several nodes."""

    count: int = parameter(1, "How many nodes share the targets.", low=1, high=4096)
    index: int = parameter(0, "This node's number. Node 0 also takes unnamed detections.", low=0)


@dataclass(frozen=True)
class Start:
    """A target's known state at its first stamp: the paper's hot start."""

    target: str = parameter("", "Whose start this is. Empty: NAME.")
    position: Numbers = parameter((), "Where it starts.", lengths=(2, 3))
    velocity: Numbers = parameter((), "Its velocity there, if known.", lengths=(2, 3))


@dataclass(frozen=True)
class Waypoint:
    """Soft knowledge: a target passes this point at about this time."""

    target: str = parameter("", "Whose waypoint this is. Empty: NAME.")
    position: Numbers = parameter((), "The point.", lengths=(2, 3))
    time: float = parameter(0.0, "When, as a stamp in seconds.", low=-4e9, high=4e9)
    relative: bool = parameter(False, "The time counts from the track's first stamp.")
    weight: float = parameter(
        1.0, "1 / (the expected miss in metres) squared.", low=1e-12, high=1e12
    )
