"""Reads YAML as ROS does, into dotted keys."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from fot_tracker.errors import InputError

_MOST_VALUES = 100_000
"""Counted each time that an alias repeats them."""
_PLAIN = tuple(f"tag:yaml.org,2002:{name}" for name in ("bool", "float", "null"))
_MERGE = "tag:yaml.org,2002:merge"


def dotted_keys(text: str, origin: str, key: str = "") -> dict[str, object]:
    """Of all documents in a text, or of one value under `key`. The last of equal keys counts.

    Tags such as launch's !!python/tuple are ignored, and names such as 007 stay as written.
    """
    try:
        return dict(_Reader(text).entries(key))
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark and not key else ""
        raise InputError(f"{origin}{where}: {error.problem}") from None
    except (yaml.YAMLError, ValueError, KeyError, RecursionError) as error:
        raise InputError(f"{origin} is not usable YAML: {str(error).splitlines()[0]}") from None


class _Reader:
    def __init__(self, text: str) -> None:
        self._loader, self._left = yaml.SafeLoader(text), _MOST_VALUES

    def entries(self, key: str) -> Iterator[tuple[str, object]]:
        while self._loader.check_node():
            node = self._loader.get_node()
            if key or isinstance(node, yaml.MappingNode):
                yield from self._walk(node, key)
            elif self._value(node) is not None:
                raise ValueError("it must hold keys and values")

    def _walk(self, node: Any, key: str) -> Iterator[tuple[str, object]]:
        if not isinstance(node, yaml.MappingNode):
            yield key, self._value(node)
            return
        self._spend()
        for name, value in sorted(node.value, key=lambda pair: pair[0].tag != _MERGE):
            if name.tag == _MERGE:
                for one in value.value[::-1] if isinstance(value, yaml.SequenceNode) else [value]:
                    yield from self._walk(one, key)
            elif isinstance(name, yaml.ScalarNode):
                yield from self._walk(value, f"{key}.{name.value}" if key else name.value)
            else:
                raise ValueError("a key must be a name")

    def _value(self, node: Any) -> object:
        self._spend()
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return dict(self._walk(node, ""))
        if node.tag.endswith(":int") and re.fullmatch(r"0|-?[1-9]\d{0,30}", node.value):
            return int(node.value)
        return self._loader.construct_object(node) if node.tag in _PLAIN else node.value

    def _spend(self) -> None:
        self._left -= 1
        if self._left < 0:
            raise ValueError(f"it holds over {_MOST_VALUES:,} values, counting those of aliases")
