"""Reads ROS parameter files and `--set` values into dotted keys."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from fot_tracker.errors import InputError
from fot_tracker.parameters import catalogue
from fot_tracker.parameters.schema import flatten
from fot_tracker.text import is_garbled, open_text

_MARKER = ".ros__parameters."
_DEFAULT_NODE = "/fot_tracker"
_LARGEST_FILE = 1 << 22


class _Loader(yaml.SafeLoader):
    """Refuses a key that stands twice, and keeps names such as 007, no and 12:30 as written."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"{key.value} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: Any) -> int | str:
        return int(node.value) if re.fullmatch(r"0|-?[1-9]\d{0,30}", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)


def load(path: Path, node_name: str | None = _DEFAULT_NODE) -> dict[str, object]:
    """The parameters that a file gives to a node, or all its keys if it names no node.

    With no `node_name`, the node is /fot_tracker or else the only one with a tracker's keys.
    """
    try:
        with open_text(path) as file:
            text = file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(text) == _LARGEST_FILE:
        raise InputError(f"{path} is too large for a parameter file")
    keys = _keys(_without_paste_marks(text, path), str(path))
    if not keys:
        raise InputError(f"{path} holds no parameters")
    if any(_MARKER in key for key in keys):
        keys = _of_node(keys, node_name, path)
    for key, value in keys.items():
        if "\ufffd" in f"{key}{value}":
            raise InputError(f"{path}: {key} is not UTF-8 text; save the file as UTF-8")
    return {key: value for key, value in keys.items() if not _belongs_to_ros(key)}


def setting(key: str, text: str) -> dict[str, object]:
    """The dotted keys of one `--set KEY=VALUE`."""
    if not text.strip() or text.lstrip().startswith("#"):
        return {key: text.strip()}
    return _keys(text, f"--set {key}", key)


def _without_paste_marks(text: str, path: Path) -> str:
    """Less what copying from a web page adds, and with undecodable bytes marked."""
    if tab := re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE):
        line = text.count("\n", 0, tab.start()) + 1
        raise InputError(f"{path}, line {line}: YAML is indented with spaces, not tabs")
    if is_garbled(text):
        text = re.sub("[\udc80-\udcff]", "\ufffd", text)
    return re.sub(r"^```.*", "", text.replace("\xa0", " "), flags=re.MULTILINE)


def _keys(text: str, origin: str, key: str = "") -> dict[str, object]:
    try:
        tree = yaml.load(text, _Loader)
        if not key and not isinstance(tree, Mapping | None):
            raise yaml.YAMLError("it must hold keys and values")
        return dict(flatten({key: tree} if key else tree or {}))
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark and not key else ""
        raise InputError(f"{origin}{where}: {error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not usable YAML: {str(error).splitlines()[0]}") from None


def _of_node(keys: dict[str, object], name: str | None, path: Path) -> dict[str, object]:
    entries = []
    for full, value in keys.items():
        node, marker, key = full.partition(_MARKER)
        if not marker and not full.endswith(_MARKER[:-1]):
            raise InputError(f"{path}: {full} is not under ros__parameters; check the indentation")
        if marker:
            entries.append((re.sub(r"[./]+", "/", f"/{node}"), key, value))
    sections = {key.partition(".")[0] for key, _ in catalogue()}
    if name is None:
        ours = {node for node, key, _ in entries if key.partition(".")[0] in sections} - {"/**"}
        name = ours.pop().replace("*", "any") if len(ours) == 1 else _DEFAULT_NODE
    chosen = {key: value for node, key, value in entries if _matches(node, name)}
    if not chosen:
        nodes = ", ".join(sorted({node for node, _, _ in entries}))
        raise InputError(f"{path} has parameters for {nodes}, but none for {name}")
    return chosen


def _matches(pattern: str, name: str) -> bool:
    """As in ROS, * is one part of a name and ** any number."""
    wild = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = (wild.get(part, f"/{re.escape(part)}") for part in pattern.strip("/").split("/"))
    return re.fullmatch("".join(parts), name) is not None


def _belongs_to_ros(key: str) -> bool:
    return key.partition(".")[0] in {
        "use_sim_time",
        "qos_overrides",
        "start_type_description_service",
    }
