"""A parameter's type, default, range and meaning are stated once, as a dataclass field.

Validation, `--set`, the ROS descriptors and the reference page all derive from that field.
"""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, TypeVar

from fot_tracker.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Spec:
    """One parameter. Its type is its default's; a tuple is a list of numbers, or of texts."""

    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[Any, ...] = ()
    lengths: tuple[int, ...] = ()
    """How long a list may be, unless it is empty."""
    infinite: bool = False
    """Whether `.inf` is a value."""
    texts: bool = False
    """Whether a list holds texts."""
    live: bool = False
    """Whether it may change while the node runs."""

    def accept(self, key: str, value: object) -> Any:
        """The value in this parameter's type, or an InputError that names the key."""
        if isinstance(self.default, tuple):
            return self._items(key, value)
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{key} must be true or false, not {value!r}")
            accepted: object = value
        elif isinstance(self.default, str):
            # A name such as an MMSI is a number to YAML.
            if isinstance(value, bool) or not isinstance(value, str | int):
                raise InputError(f"{key} must be text, not {value!r}; put it in quotes")
            accepted = str(value)
        else:
            accepted = number = self._number(key, value)
            if isinstance(self.default, int):
                if not number.is_integer():
                    raise InputError(f"{key} must be a whole number, not {value!r}")
                accepted = int(number)
        if self.choices and accepted not in self.choices:
            allowed = ", ".join(repr(choice) for choice in self.choices)
            raise InputError(f"{key} must be one of {allowed}, not {value!r}")
        return accepted

    def _items(self, key: str, value: object) -> tuple[Any, ...]:
        listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        items: Any = value if listed else () if value is None else (value,)
        if self.texts:
            return tuple(Spec("", "").accept(key, item) for item in items)
        numbers = tuple(self._number(key, item) for item in items)
        if numbers and self.lengths and len(numbers) not in self.lengths:
            allowed = " or ".join(map(str, self.lengths))
            raise InputError(f"{key} must hold {allowed} numbers, not {len(numbers)}")
        return numbers

    def _number(self, key: str, value: object) -> float:
        try:
            if isinstance(value, bool) or not isinstance(value, Real | str):
                raise ValueError
            number = float(value)  # Text too: YAML 1.1 reads 1e-3 as text.
        except (ValueError, OverflowError):
            raise InputError(f"{key} must be a number, not {value!r}") from None
        if math.isnan(number) or (math.isinf(number) and not self.infinite):
            raise InputError(f"{key} must be finite, not {value!r}")
        if number < self.low:
            raise InputError(f"{key} must be at least {self.low:g}, not {value!r}")
        if number > self.high:
            raise InputError(f"{key} must be at most {self.high:g}, not {value!r}")
        return number


def parameter(default: T, description: str, **rules: Any) -> T:
    """Declare a field of a section. `rules` are those of `Spec`."""
    return field(default=default, metadata={"spec": Spec(default, description, **rules)})


def specs(section: Any) -> dict[str, Spec]:
    """A section's parameters by key. A key has a dot for each double underscore in its field."""
    return {entry.name.replace("__", "."): entry.metadata["spec"] for entry in fields(section)}


def values(section: Any) -> dict[str, Any]:
    """A section's values by key."""
    return {
        entry.name.replace("__", "."): getattr(section, entry.name) for entry in fields(section)
    }


def build(section: type[T], prefix: str, given: Mapping[str, object]) -> T:
    """A section from those of its keys that are given, each checked."""
    known = specs(section)
    for key in given:
        if key not in known:
            raise unknown_key(f"{prefix}.{key}", [f"{prefix}.{name}" for name in known])
    checked = {key: known[key].accept(f"{prefix}.{key}", value) for key, value in given.items()}
    return section(**{key.replace(".", "__"): value for key, value in checked.items()})


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    """The error for a mistyped key, with the nearest real one."""
    (nearest,) = difflib.get_close_matches(key.lower(), list(known), n=1, cutoff=0)
    given, meant = (name.rpartition(".")[2] for name in (key.lower(), nearest))
    # Of names as short as x and vx, another letter is another quantity.
    if min(len(given), len(meant)) <= 2 and given.replace("_", "") != meant:
        return InputError(f"{key} is not a parameter")
    return InputError(f"{key} is not a parameter; the nearest is {nearest}")


def likeness(key: str, known: Iterable[str]) -> float:
    """From 0 to 1, to the nearest known key."""
    nearest = difflib.get_close_matches(key.lower(), list(known), n=1)
    return difflib.SequenceMatcher(None, key.lower(), nearest[0]).ratio() if nearest else 0.0


def flatten(tree: Mapping[Any, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Dotted keys and their values, from nested mappings."""
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
