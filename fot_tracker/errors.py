"""The one error that users are meant to see, and the packages whose absence raises it."""

from importlib.util import find_spec

_BAGS = "bags need the rosbags package, 0.11.9 or later: pip install --upgrade rosbags"
_OPTIONAL = {
    "rclpy": "this command needs ROS 2: source its setup.bash, or run `make demo`",
    **dict.fromkeys(("rosbags", "backports", "lz4"), _BAGS),
    "matplotlib": "the report needs matplotlib: pip install matplotlib",
    "pynmea2": "GNSS sentences need pynmea2: pip install pynmea2 pyais",
    "pyais": "AIS sentences need pyais: pip install pynmea2 pyais",
    "distributed": "batch needs Dask: pip install distributed",
}
"""What to say when each is missing."""


class InputError(ValueError):
    """An unusable parameter, file or argument. The message names it and the cause."""


def explain(error: BaseException) -> str:
    """What to tell the user, if it is an error that the user can mend; else empty."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, ModuleNotFoundError):
        return _OPTIONAL.get(str(error.name).partition(".")[0], "")
    return ""


def require(*packages: str) -> None:
    """Refuse now what would fail later for want of an optional package."""
    for package in packages:
        if not find_spec(package):
            raise InputError(_OPTIONAL[package])
