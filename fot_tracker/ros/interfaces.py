"""Messages, publishers and subscriptions by the name of their type."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup

from fot_tracker.errors import InputError

try:
    from rclpy import event_handler as events
except ImportError:  # Humble
    events = import_module("rclpy.qos_event")


class _Idle(ReentrantCallbackGroup):  # type: ignore[misc]
    def can_execute(self, entity: Any) -> bool:
        return False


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


# rclpy's default event handlers slow each turn of the executor, and one comes with each topic.
def advertise(node: Any, topic: str, type_name: str, depth: int) -> Any:
    quiet = events.PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_class(type_name), topic, depth, event_callbacks=quiet)


def subscribe_raw(node: Any, topic: str, type_name: str, qos: Any) -> Any:
    """Only `take_all` reads it. The executor would hand a message over out of its turn."""
    quiet = events.SubscriptionEventCallbacks(use_default_callbacks=False)
    kind = message_class(type_name)
    return node.create_subscription(
        kind, topic, lambda _: None, qos, callback_group=_Idle(), event_callbacks=quiet, raw=True
    )


def take_all(subscription: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each message that DDS holds, and what it knows of it, without a turn of the executor."""
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if not taken:
                return
            yield taken
