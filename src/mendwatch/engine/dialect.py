"""From a sender's own fields and codes to the standard ones."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mendwatch.config.source import Source, plain_word
from mendwatch.engine.events import Event, Rejected
from mendwatch.engine.readers import MAX_BATCH, Fields
from mendwatch.engine.values import read_id, rfc3339, shown

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_NEEDED = "asset", "device", "unit", "mode", "modes", "state", "component", "counts"


class Dialect:
    """Translates one source's messages, and hands them to a reader of standard ones."""

    def __init__(self, source: Source, sender: str, read: Callable[[str, Fields], Event]) -> None:
        self._source, self._sender, self._read = source, sender, read
        self._placeholders = source.placeholders
        self._values = {plain_word(code): name for code, name in source.values.items()}

    def read(self, topic: str, payload: Fields) -> Event:
        given: dict[str, Any] = {}
        levels = topic.split("/")
        for at, name in self._placeholders:
            given[name] = f"{given[name]}/{levels[at]}" if name in given else levels[at]
        for name, path in self._source.fields.items():
            given[name] = _find(payload, path)
            if given[name] is None and name.startswith(_NEEDED):
                raise Rejected("field", f"{path}, which gives {name}, is missing")
        fields = {**payload, **given}
        if counts := {n[7:]: count for n, count in given.items() if n.startswith("counts.")}:
            fields["counts"] = counts
        if self._values:
            for name in fields.keys() & {"mode", "true_mode", "state"}:
                fields[name] = self._meaning(fields[name])
            if isinstance(batch := fields.get("modes"), list) and len(batch) <= MAX_BATCH:
                fields["modes"] = [self._meaning(code) for code in batch]
        if self._source.time_unit:
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                seconds = float(fields["time"]) / _PER_SECOND[self._source.time_unit]
                if rfc3339(seconds) is None:
                    fields["time"] = f"{shown(fields['time'])} {self._source.time_unit}"
                else:  # as text only where a number of seconds would be taken for milliseconds
                    fields["time"] = seconds if seconds < 1e11 else rfc3339(seconds)
        sender = read_id(fields[self._sender], self._sender) if self._sender else ""
        return self._read(sender, fields)

    def _meaning(self, code: Any) -> Any:
        if code is None or isinstance(code, list | dict):
            return code
        if name := self._values.get(word := plain_word(code)) or self._values.get("other"):
            return name
        # A name may pass, but a number would be mistaken for an index.
        if word[:1].isalpha() and word not in ("true", "false"):
            return code
        raise Rejected("name", f"{shown(code)} is not among source.values")


def _find(value: Any, path: str) -> Any:
    """What stands at a path of keys and list positions. A key may itself hold dots."""
    while path:
        if isinstance(value, dict) and path in value:
            return value[path]
        key, _, path = path.partition(".")
        if isinstance(value, dict):
            value = value.get(key)
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return None
    return value
