"""Message classes by the name of their type."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

from fot_tracker.errors import InputError


@cache
def message_class(type_name: str) -> Any:
    package, _, name = type_name.rpartition("/")
    try:
        found = getattr(import_module(package.replace("/", ".")), name)
    except (ImportError, AttributeError):
        raise InputError(f"the message type {type_name} is not installed, or not sourced") from None
    return found


def new(type_name: str, /, **fields: Any) -> Any:
    """The `Factory` for rclpy."""
    return message_class(type_name)(**fields)
