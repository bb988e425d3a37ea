"""Writes a run's parameters with the corrections that it learned, as a parameter file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from fot_tracker.errors import InputError
from fot_tracker.estimates import SensorStatus
from fot_tracker.parameters import Parameters

_HEAD = """\
# A parameter file of format version 1, for the node or another replay. It holds what this run
# was given, and under `calibration` what it learned. Learning goes on from there.
"""


def write_calibration(
    path: Path, parameters: Parameters, sensors: Mapping[str, SensorStatus]
) -> None:
    given = {key: value for key, value, spec in parameters.entries() if value != spec.default}
    given["fit.learn_bias"] = parameters.fit.learn_bias  # Its default depends on the model.
    notes = ""
    for name, status in sensors.items():
        prefix = f"sensors.{name}.calibration"
        learned = {f"{prefix}.{kind}": float(value) for kind, value in status.bias.items() if value}
        try:
            Parameters.of(learned)
            given |= learned
        except InputError:  # A name with a dot cannot be part of a key.
            notes += f"# The corrections of {name!a} cannot be given as parameters.\n"
    tree: dict[str, Any] = {}
    for key, value in given.items():
        *sections, last = key.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[last] = list(value) if isinstance(value, tuple) else value
    text = yaml.safe_dump({"/**": {"ros__parameters": tree}}, sort_keys=False, allow_unicode=True)
    path.write_text(_HEAD + notes + text, encoding="utf-8")
