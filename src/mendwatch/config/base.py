"""What all sections share: strictness, names, and errors that know their key."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    WithJsonSchema,
    model_validator,
)

T = TypeVar("T")
Key = str | int


class Mistake(ValueError):
    """A mistake at `path`, below the section that found it."""

    def __init__(self, path: Sequence[Key], message: str) -> None:
        super().__init__(message)
        self.path = tuple(path)


class Section(BaseModel):
    """The text below each field is its line in the reference, which `make docs` writes."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        validate_default=True,
        allow_inf_nan=True,
        hide_input_in_errors=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in keys:
                    raise Mistake([key], f"unknown key; {suggest(key, keys)}")
        return {} if data is None else data


def written(default: str) -> Any:
    """A default as a user would write it, which is then read like any other value."""
    return default


def shaped(title: str, pattern: str, *, zero: bool = False) -> WithJsonSchema:
    """For the JSON Schema: text of this pattern, or else a bare 0 if that is allowed."""
    kind = {"type": ["string", "number"], "minimum": 0, "maximum": 0} if zero else {}
    return WithJsonSchema({"title": title, "type": "string", "pattern": f"^({pattern})$", **kind})


def suggest(name: object, known: Iterable[str]) -> str:
    """The mend for a name that is not among the `known`."""
    known = list(known)
    close = get_close_matches(str(name), known, 1, 0.7)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}"


def index_of(name: str, names: Sequence[str], path: Sequence[Key], kind: str) -> int:
    """Where a mode, state or component stands in `names`, in any letter case."""
    for index, known in enumerate(names):
        if known.casefold() == name.casefold():
            return index
    raise Mistake(path, f"{name!r} is not a {kind} here; {suggest(name, names)}")


def require_distinct(names: Sequence[str], path: Sequence[Key]) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        if folded.count(name.casefold()) > 1:
            raise Mistake(path, f"{name!r} appears twice; names must differ by more than case")


def spread(
    value: T | Mapping[str, T], names: Sequence[str], default: T, path: Sequence[Key], kind: str
) -> list[T]:
    """One value for each name, from a single value or from a map by name."""
    if not isinstance(value, Mapping):
        return [value] * len(names)
    values = [default] * len(names)
    for name, each in value.items():
        values[index_of(name, names, [*path, name], kind)] = each
    return values


def by_shape(shape: Callable[[Any], str] | None = None) -> Discriminator:
    """Picks a union's member by the input's shape, so that an error speaks of that member alone.

    Members are tagged `<map>`, `<list>` or `<value>`; tags in angle brackets are left out of paths.
    """
    return Discriminator(
        shape or shape_of,
        custom_error_type="shape",
        custom_error_message="has the wrong form; see the configuration reference",
    )


def shape_of(value: Any) -> str:
    return (
        "<map>" if isinstance(value, dict) else "<list>" if isinstance(value, list) else "<value>"
    )


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, int) else value


def _plain(name: str) -> str:
    if not re.fullmatch(r"[\w][\w .:()-]{0,63}", name) or name != name.strip():
        raise ValueError(f"{name!r} cannot be a name; use up to 64 letters, digits, and _ - . :")
    return name


def _topic_level(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError(f"{name!r} goes into topics; use up to 64 letters, digits, _ and -")
    return name


Name = Annotated[
    str,
    BeforeValidator(_as_text),
    AfterValidator(_plain),
    WithJsonSchema({"title": "name", "type": ["string", "integer", "boolean"]}),
]
EntryName = Annotated[
    str, AfterValidator(_topic_level), shaped("name", r"[^\s/+#.-][^\s/+#.]{0,63}")
]
