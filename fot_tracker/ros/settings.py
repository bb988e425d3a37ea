"""The node's parameters: read at start-up, described to ROS, and changed at run time."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter

from fot_tracker.errors import InputError
from fot_tracker.parameters import Parameters, files
from fot_tracker.parameters.schema import Spec

Source = tuple[str, str]
"""A flag that gives parameters, and its argument."""
_SIM_TIME = "use_sim_time"
_FILE = "--params-file"


def split_arguments(argv: Sequence[str]) -> tuple[list[str], list[Source]]:
    """Keep the parameters from rcl, which cannot read `[]` or `[1, 2.5]`."""
    words = iter(argv)
    rest, sources = [], []
    for word in words:
        if word not in (_FILE, "-p", "--param"):
            rest.append(word)
        elif (argument := next(words, None)) is None:
            raise InputError(f"{word} needs an argument")
        else:
            sources.append((word, argument))
    if rest and rest[0] != "--ros-args":
        raise InputError(f"{rest[0]} is not understood; ROS arguments follow --ros-args")
    return rest, sources


def read(node: Any, sources: Sequence[Source]) -> Parameters:
    """Later sources override earlier ones. Also sets the node's clock."""
    full_name = node.get_fully_qualified_name()
    given: dict[str, object] = {}
    for flag, argument in sources:
        if flag == _FILE:
            given |= files.for_node(Path(argument), full_name)
            continue
        key, assigns, text = argument.partition(":=")
        if not assigns:
            raise InputError(f"{flag} {argument} must have the form KEY:=VALUE")
        whose, _, key = key.rpartition(":")
        if whose == node.get_name() or not (whose or files.is_foreign(key)):
            given |= files.setting(key, text)
    simulated = Spec(False, "").accept(_SIM_TIME, given.pop(_SIM_TIME, False))
    node.set_parameters([Parameter(_SIM_TIME, value=simulated)])
    parameters = Parameters.of(given)
    if not parameters.sensors:
        raise InputError(
            f"no sensors are given for the node {full_name}; its parameter file needs "
            f"sensors.NAME.topic, under {full_name} or /**"
        )
    for name, sensor in parameters.sensors.items():
        if not sensor.topic:
            raise InputError(f"sensors.{name}.topic is missing")
    return parameters


def declare(node: Any, parameters: Parameters, apply: Callable[[Parameters], None]) -> None:
    """`apply` gets all the parameters after each valid change."""
    for key, value, spec in parameters.entries():
        node.declare_parameter(
            key, list(value) if isinstance(value, tuple) else value, _describe(spec)
        )

    def change(requests: list[Any]) -> Any:
        nonlocal parameters
        try:
            for request in requests:
                if request.name == _SIM_TIME or request.type_ == Parameter.Type.NOT_SET:
                    raise InputError(f"{request.name} cannot change so while the node runs")
            parameters = parameters.changed({request.name: request.value for request in requests})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        apply(parameters)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)


def _describe(spec: Spec) -> Any:
    # Typing is dynamic, so that 5 is accepted for 5.0. The Spec checks the type.
    descriptor = ParameterDescriptor(
        description=spec.description, read_only=not spec.live, dynamic_typing=True
    )
    if spec.choices:
        descriptor.additional_constraints = f"one of {', '.join(map(repr, spec.choices))}"
    elif type(spec.default) is int:
        low, high = int(max(spec.low, -sys.maxsize)), int(min(spec.high, sys.maxsize))
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    elif type(spec.default) is float:
        largest = sys.float_info.max
        bounds = float(max(spec.low, -largest)), float(min(spec.high, largest))
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=bounds[0], to_value=bounds[1])
        ]
    return descriptor
