"""A sender as it is: its own topic, the paths of its fields, and its own words for values."""

import re
from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from mendwatch.config.base import Mistake, Name, Section, index_of, require_distinct, suggest

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


def plain_word(value: Any) -> str:
    """One spelling for a code, whether it comes as 2, 2.0 or "2", or as true or "True"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip().casefold()


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters, which may hold `+`."""
    ones, others = one.split("/"), other.split("/")
    return len(ones) == len(others) and all(a == b or "+" in (a, b) for a, b in zip(ones, others))


def _pattern(text: str) -> str:
    for level in text.split("/"):
        if set(level) & set("+#{}") and level != "+" and not _PLACEHOLDER.fullmatch(level):
            raise ValueError(f"{level!r} cannot be a level; use plain text, + or a {{field}}")
    if not text.isprintable() or text.startswith("$"):
        raise ValueError("must be printable text that does not start with $")
    return text


def _code(value: Any) -> Any:
    return plain_word(value) if isinstance(value, int | float) else value


class Source(Section):
    topic: Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_pattern)]
    """The senders' topic. A level `{field}` gives that field, and `+` is any level."""
    fields: dict[str, Annotated[str, Field(min_length=1)]] = {}
    """Where each field stands in the payload, as in `mode: status.code`."""
    values: dict[Annotated[str, BeforeValidator(_code)], Name] = {}
    """The mode or state that each of the sender's codes means; `other` takes all the rest."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of a stamp that is a number; by default, told by its size."""

    @property
    def placeholders(self) -> list[tuple[int, str]]:
        """The levels of the topic that give a field."""
        levels = enumerate(self.topic.split("/"))
        return [(at, level[1:-1]) for at, level in levels if _PLACEHOLDER.fullmatch(level)]

    @property
    def filter(self) -> str:
        return _PLACEHOLDER.sub("+", self.topic)

    def gives(self, field: str) -> bool:
        return field in self.fields or any(name == field for _, name in self.placeholders)

    def check(self, sender: str | None, fields: Collection[str], names: Sequence[str]) -> None:
        """Raise unless it fits an entry with this field of ids, these others and these values."""
        known = [sender, *fields] if sender else list(fields)
        for _, name in self.placeholders:
            if name not in known:
                mend = f"{suggest(name, known)} Or write + for a level that does not matter"
                raise Mistake(["source", "topic"], f"{{{name}}} is not a field here; {mend}")
        for name in self.fields:
            if name not in known:
                mend = suggest(name, known)
                raise Mistake(["source", "fields", name], f"is not a field here; {mend}")
        if sender and not self.gives(sender):
            mend = f"put {{{sender}}} in it, or give the path of {sender} under fields"
            raise Mistake(["source", "topic"], f"does not tell the {sender}; {mend}")
        require_distinct(list(self.values), ["source", "values"])
        for code, name in self.values.items():
            index_of(name, names, ["source", "values", code], "value")
