"""Decodes a bag's records, by its own definitions, the user's .msg files or the standard types."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)

from fot_tracker.errors import InputError
from fot_tracker.replay.bags import zstd
from fot_tracker.replay.bags.layouts import LAYOUTS
from fot_tracker.replay.bags.records import Link, Record
from fot_tracker.replay.bags.signatures import ZSTD
from fot_tracker.text import open_text

_STANDARD = (Stores.LATEST, Stores.ROS2_HUMBLE)
"""A bag without definitions does not say which. They differ: Range gained a variance."""


class Decoder:
    """A type is looked up only when a message of it is decoded."""

    def __init__(self, definitions: Sequence[Path]) -> None:
        self._files = dict(_message_files(definitions))
        self._readers: dict[Link, list[Callable[[bytes, str], Any]]] = {}

    def decode(self, record: Record) -> Any:
        """The message, or None if its bytes do not fit its type. An unknown type is an error."""
        link = record.link
        if link not in self._readers:
            self._readers[link] = self._readers_of(link)
        readers = self._readers[link]
        for index, read in enumerate(readers):
            try:
                message = read(_unpacked(record), link.type)
            except Exception:  # The generated readers raise whatever the bytes lead to.
                continue
            readers.insert(0, readers.pop(index))
            return message
        return None

    def _readers_of(self, link: Link) -> list[Callable[[bytes, str], Any]]:
        if link.encoding not in ("cdr", "ros1"):
            raise InputError(f"{link.topic} is encoded as {link.encoding}, which cannot be read")
        readers: list[Callable[[bytes, str], Any]] = []
        cause = ""
        for known in self._sources(link):
            try:
                store = get_typestore(Stores.EMPTY)
                store.register(self._needed(link.type, known))
                store.get_msgdef(link.type)
            except (KeyError, TypesysError) as error:
                cause = f"{error.args[0]} is not defined" if type(error) is KeyError else str(error)
            else:
                readers.append(getattr(store, f"deserialize_{link.encoding}"))
        if not readers:
            raise InputError(
                f"{link.topic} cannot be read: {cause}; name its .msg file or package with --msg"
            )
        return readers

    def _sources(self, link: Link) -> list[dict[str, Any]]:
        try:
            own = _parse(link.definition, link.type)
        except TypesysError:
            own = {}
        return [standard | own for standard in self._standard[: 1 if own else None]]

    @cached_property
    def _standard(self) -> list[dict[str, Any]]:
        return [dict(get_typestore(store).fielddefs) for store in _STANDARD]

    def _needed(self, name: str, known: dict[str, Any]) -> dict[str, Any]:
        """The definitions of a type and of all the types within it."""
        needed: dict[str, Any] = {}
        waiting = [name]
        while waiting:
            if (name := waiting.pop()) not in needed:
                needed[name] = known[name] if name in known else self._from_file(name)
                waiting += re.findall(r"'(\w+/(?:\w+/)+\w+)'", repr(needed[name][1]))
        return needed

    def _from_file(self, name: str) -> Any:
        """A loose file serves any package. Raises KeyError if nothing defines the type."""
        package, *_, short = name.split("/") if "/" in name else ("", name)
        fitting = [path for (_, stem), path in self._files.items() if stem == short]
        if not fitting:
            return get_types_from_msg(LAYOUTS[name], name)[name]
        path = self._files.get((package, short), fitting[0])
        with open_text(path) as file:
            try:
                return get_types_from_msg(file.read(), name)[name]
            except TypesysError:
                raise InputError(f"{path} is not a valid message definition") from None


def _message_files(paths: Sequence[Path]) -> Iterator[tuple[tuple[str, str], Path]]:
    """Each file by its package and name, as in PACKAGE/msg/NAME.msg."""
    for path in paths:
        files = sorted(path.rglob("*.msg")) if path.is_dir() else [path]
        if not files or not path.exists():
            raise InputError(f"--msg {path}: there is no .msg file")
        for file in files:
            yield (file.resolve().parent.parent.name, file.stem), file


def _parse(definition: str, name: str) -> dict[str, Any]:
    if not definition.strip():
        return {}
    if not re.search(r"^\s*module \w+\s*\{", definition, re.MULTILINE):
        return dict(get_types_from_msg(definition, name))
    parts = re.split(r"^=+\nIDL: .*\n", definition, flags=re.MULTILINE)
    return {k: v for part in parts if part.strip() for k, v in get_types_from_idl(part).items()}


def _unpacked(record: Record) -> bytes:
    """rosbag2 can compress each message on its own. CDR never starts as zstd does."""
    if record.link.encoding == "cdr" and record.data[:4] == ZSTD:
        return zstd.unpack(record.data)
    return record.data
