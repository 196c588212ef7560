"""What the estimates of `init` share: the rows of a file, and users' names in YAML."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from mendwatch.cli.errors import UserError
from mendwatch.cli.history import Layout, read_rows, take_most_rows
from mendwatch.config.base import Name
from mendwatch.engine.events import Rejected
from mendwatch.engine.values import shown

_NAME: TypeAdapter[str] = TypeAdapter(Name)


def each_row(history: Layout, take: Callable[[dict[str, Any]], None]) -> None:
    take_most_rows(history.path, read_rows(history), take)


class Spellings:
    """Collects the names of modes or states, each in its first spelling."""

    def __init__(self, kind: str, most: int) -> None:
        self._kind, self._most = kind, most
        self._first: dict[str, str] = {}

    def add(self, value: Any) -> str:
        if value is None:
            raise Rejected("field", f"{self._kind} is missing")
        text = str(value).strip()
        if (key := text.casefold()) not in self._first:
            try:
                self._first[key] = _NAME.validate_python(text)
            except ValidationError:
                mend = "use up to 64 letters, digits, and _ - . : with a letter or digit first"
                raise Rejected("name", f"{shown(value)} cannot be a {self._kind}; {mend}") from None
            if len(self._first) > self._most:
                raise UserError(f"the file has more than {self._most} {self._kind}s; merge some")
        return self._first[key]

    @property
    def names(self) -> list[str]:
        return list(self._first.values())


def quoted(name: str) -> str:
    """
    >>> print(*map(quoted, ["ON", "null", "1e3", "a: b"]))
    ON "null" "1e3" "a: b"
    """
    plain = re.fullmatch(r"[A-Za-z][\w-]*", name) and name.lower() not in ("true", "false", "null")
    return name if plain else json.dumps(name, ensure_ascii=False)


def listed(names: Iterable[str]) -> str:
    return f"[{', '.join(map(quoted, names))}]"


def noted(line: str, note: str) -> str:
    return f"{line:<34}  # {note}"


def named(names: Iterable[str], pattern: str) -> list[str]:
    """The names with a word that begins as the pattern does, and no negation in front."""
    words = {name: re.sub(r"[\W_]+", " ", name).lower() for name in names}
    wanted = re.compile(rf"(?!(no|not|non|out)\b).*\b({pattern})")
    return [name for name, text in words.items() if wanted.match(text)]
