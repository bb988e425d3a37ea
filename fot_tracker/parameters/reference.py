"""Writes docs/parameters.md: `python -m fot_tracker.parameters.reference > docs/parameters.md`."""

from __future__ import annotations

import inspect
import json
import math

from fot_tracker.parameters import NAMED_SECTIONS, SECTIONS
from fot_tracker.parameters.schema import Spec, specs

_INTRODUCTION = """\
# Parameters

One ROS parameter file serves the node and `fot-tracker replay`. Only the sensors' topics are
needed; the rest has a default or is learned from the data. Units are seconds, metres and radians.

```yaml
/**:
  ros__parameters:
    output: {lag: 0.5, horizons: [1.0, 5.0]}
    sensors:
      gnss: {topic: /boat/fix, type: sensor_msgs/msg/NavSatFix, target: boat}
```

`replay` also takes `--set output.lag=2`. A parameter marked *live* can be changed while the node
runs, without losing tracks. `NAME` is any name without a dot.

This page is generated: `python -m fot_tracker.parameters.reference > docs/parameters.md`.
"""


def page() -> str:
    lines = [_INTRODUCTION]
    named = {f"{kind}.NAME": section for kind, section in NAMED_SECTIONS.items()}
    for prefix, section in (named | SECTIONS).items():
        lines += [f"## {prefix}", "", inspect.cleandoc(section.__doc__), ""]
        lines += ["| Key | Default | Values | Live | Meaning |", "|---|---|---|---|---|"]
        for key, spec in specs(section).items():
            cells = [f"`{prefix}.{key}`", _code(spec.default), _values(spec), "yes" * spec.live]
            cells.append(spec.description.replace("|", "\\|"))
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


def _code(value: object) -> str:
    return f"`{value if value and isinstance(value, str) else json.dumps(value)}`"


def _values(spec: Spec) -> str:
    if spec.choices:
        return ", ".join(map(_code, spec.choices))
    items = "texts" if spec.texts else "numbers"
    kind = {bool: "true or false", str: "text", int: "whole number", float: "number"}.get(
        type(spec.default), f"{' or '.join(map(str, spec.lengths))} {items}".strip()
    )
    if math.isfinite(spec.low) and math.isfinite(spec.high):
        return f"{kind}, {spec.low:g} to {spec.high:g}"
    bounds = (("at least", spec.low), ("at most", spec.high))
    return ", ".join([kind, *(f"{word} {n:g}" for word, n in bounds if math.isfinite(n))])


if __name__ == "__main__":
    print(page(), end="")
