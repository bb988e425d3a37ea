"""Reads ROS parameter files and `--set` values into dotted keys."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from fot_tracker.errors import InputError
from fot_tracker.parameters import NAMED_SECTIONS, SECTIONS, catalogue
from fot_tracker.parameters.documents import dotted_keys
from fot_tracker.parameters.schema import likeness, unknown_key
from fot_tracker.text import is_garbled, open_text

_MARKER = ".ros__parameters."
_DEFAULT_NODE = "/fot_tracker"
_ROS_OWN = ("qos_overrides.", "start_type_description_service")
_LARGEST_FILE = 1 << 22
_UNNAMED = "/**/"
"""Stands for the node of a file that names none. All its keys are meant for the tracker."""
_NEAR_MISS = 0.8
_log = logging.getLogger(__name__)


def load(path: Path, node_name: str | None = _DEFAULT_NODE) -> dict[str, object]:
    """The parameters that a file gives to a node, or all its keys if it names no node.

    With no `node_name`, the node is /fot_tracker or else the only one with a tracker's keys.
    """
    keys = _read(path)
    name = node_name or _only_tracker(keys, path)
    if not (chosen := _of_node(keys, name, path)):
        nodes = ", ".join(sorted({node for node, _, _ in _entries(keys, path)})) or "no node"
        raise InputError(f"{path} has parameters for {nodes}, but none for {name}")
    return {key: value for key, value in chosen.items() if key != "use_sim_time"}


def for_node(path: Path, node_name: str) -> dict[str, object]:
    """As `load`, but with use_sim_time, and empty if the file is for other nodes."""
    return _of_node(_read(path), node_name, path)


def is_foreign(key: str) -> bool:
    """Whether a key that all nodes get is another's. A near miss of ours is not, and is refused."""
    section, _, rest = key.partition(".")
    known = [name for name, _ in catalogue(rest.partition(".")[0] or "NAME")]
    if key in known or key == "use_sim_time":
        return False
    near = likeness(key, known) >= _NEAR_MISS
    if near and rest:
        return False
    if near or section in SECTIONS | NAMED_SECTIONS:
        _log.warning("%s; it is taken for another node's", unknown_key(key, known))
    return True


def _read(path: Path) -> dict[str, object]:
    try:
        with open_text(path) as file:
            text = file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(text) == _LARGEST_FILE:
        raise InputError(f"{path} is too large for a parameter file")
    keys = dotted_keys(_without_paste_marks(text, path), str(path))
    if not keys:
        raise InputError(f"{path} holds no parameters")
    if any(_MARKER in f"{key}." for key in keys):
        return keys
    return {f"{_UNNAMED}{_MARKER}{key}": value for key, value in keys.items()}


def setting(key: str, text: str) -> dict[str, object]:
    """The dotted keys of one `--set KEY=VALUE`."""
    if not text.strip() or text.lstrip().startswith("#"):
        return {key: text.strip()}
    return dotted_keys(text, f"--set {key}", key)


def _without_paste_marks(text: str, path: Path) -> str:
    """Less what copying from a web page adds, and with undecodable bytes marked."""
    if tab := re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE):
        line = text.count("\n", 0, tab.start()) + 1
        raise InputError(f"{path}, line {line}: YAML is indented with spaces, not tabs")
    if is_garbled(text):
        text = re.sub("[\udc80-\udcff]", "\ufffd", text)
    return re.sub(r"^```.*", "", text.replace("\xa0", " "), flags=re.MULTILINE)


def _entries(keys: dict[str, object], path: Path) -> Iterator[tuple[str, str, object]]:
    """Each parameter's node, key and value."""
    for full, value in keys.items():
        node, marker, key = full.partition(_MARKER)
        if marker:
            yield re.sub(r"[./]+", "/", f"/{node}"), key, value
        elif not full.endswith(_MARKER[:-1]):
            raise InputError(f"{path}: {full} is not under ros__parameters; check the indentation")


def _only_tracker(keys: dict[str, object], path: Path) -> str:
    sections = tuple(f"{name}." for name in SECTIONS | NAMED_SECTIONS)
    ours = {node for node, key, _ in _entries(keys, path) if key.startswith(sections)} - {
        "/**",
        _UNNAMED,
    }
    return ours.pop().replace("*", "any") if len(ours) == 1 else _DEFAULT_NODE


def _of_node(keys: dict[str, object], name: str, path: Path) -> dict[str, object]:
    chosen = {}
    for node, key, value in _entries(keys, path):
        ours = _matches(node, name) and not key.startswith(_ROS_OWN)
        if ours and not (node.endswith("*") and is_foreign(key)):
            if "\ufffd" in f"{key}{value}":
                raise InputError(f"{path}: {key} is not UTF-8 text; save the file as UTF-8")
            chosen[key] = value
    return chosen


def _matches(pattern: str, name: str) -> bool:
    """As in ROS, * is one part of a name and ** any number."""
    wild = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = (wild.get(part, f"/{re.escape(part)}") for part in pattern.strip("/").split("/"))
    return re.fullmatch("".join(parts), name) is not None
