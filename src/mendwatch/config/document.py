"""YAML 1.2 text as plain values, with the line of every key."""

import codecs
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, SequenceNode
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from mendwatch.config.base import Key

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000  # counted with aliases expanded
MAX_DEPTH, MAX_TEXT = 30, 4096


class ConfigError(ValueError):
    """A configuration that cannot be used. Each line of the text names a place and a mend."""


class Document:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._lines: dict[tuple[Key, ...], int] = {}
        self._values = 0
        self._yaml = YAML(typ="safe", pure=True)
        try:
            root = self._yaml.compose(text)
        except MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            began = error.context_mark
            since = f" (in what begins on line {began.line + 1})" if began else ""
            raise ConfigError(
                f"{name}:{mark.line + 1}: not valid YAML: {error.problem}{since}; "
                "check the indentation, brackets and quotes"
            ) from None
        except RecursionError:
            raise ConfigError(f"{name}: nested more than {MAX_DEPTH} deep") from None
        except (YAMLError, ValueError, AssertionError, OverflowError) as error:
            raise ConfigError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None
        self.data = None if root is None else self._convert(root, ())

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
        if len(raw) > MAX_BYTES:
            raise ConfigError(f"{path}: is larger than the limit of {MAX_BYTES:,} bytes")
        if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        else:
            encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(raw.find(0, 0, 2), "utf-8-sig")
        try:
            return cls(raw.decode(encoding), str(path))
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            raise ConfigError(f"{path}:{line}: is not UTF-8 text; save it as UTF-8") from None

    def place(self, path: tuple[Key, ...]) -> str:
        """`file:line` of a key, or of the nearest one above it."""
        while path and path not in self._lines:
            path = path[:-1]
        return f"{self.name}:{self._lines.get(path, 1)}"

    def _convert(self, node: Node, path: tuple[Key, ...], depth: int = 0) -> Any:
        here = f"{self.name}:{node.start_mark.line + 1}"
        self._values += 1 + self._length(node) // 100
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            raise ConfigError(
                f"{here}: with its aliases expanded this passes the limit of {MAX_VALUES:,} "
                f"values, nested {MAX_DEPTH} deep"
            )
        self._lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, SequenceNode):
            return [self._convert(item, (*path, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self._mapping(node, path, depth)
        kind = str(node.tag).rpartition(":")[2]
        if kind in ("str", "timestamp", "value", "merge"):
            return node.value
        try:
            if kind in ("int", "float", "bool", "null"):
                return self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError, IndexError):
            pass
        raise ConfigError(f"{here}: this value cannot be read; write it plainly, or in quotes")

    def _length(self, node: Node) -> int:
        if (length := len(node.value) if isinstance(node.value, str) else 0) > MAX_TEXT:
            raise ConfigError(
                f"{self.name}:{node.start_mark.line + 1}: this is longer than the limit of "
                f"{MAX_TEXT:,} characters"
            )
        return length

    def _mapping(self, node: MappingNode, path: tuple[Key, ...], depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            here = f"{self.name}:{key.start_mark.line + 1}"
            if not isinstance(key.value, str):
                raise ConfigError(f"{here}: a key must be a name; put it in quotes")
            self._values += self._length(key) // 100
            if key.value == "<<" and isinstance(value, MappingNode):
                merged |= self._convert(value, path, depth + 1)
            elif key.value in own:
                raise ConfigError(f"{here}: {key.value} appears twice; remove one")
            else:
                self._lines[*path, key.value] = key.start_mark.line + 1
                own[key.value] = self._convert(value, (*path, key.value), depth + 1)
        return merged | own
