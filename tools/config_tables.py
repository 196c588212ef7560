"""The configuration reference: a table for each section, read off the JSON Schema."""

from collections.abc import Iterator
from math import inf

from mendwatch.engine.events import Document
from tools.markdown import table

_HEADINGS = "Key", "Type", "Default", "Meaning"
_WORDS = {"string": "text", "boolean": "true or false", "password": "secret"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_VAST = 1e6  # a bound from here up would only clutter the table


def config_tables(schema: Document) -> str:
    def rows(section: Document, prefix: str, above: tuple[str, ...]) -> Iterator[list[str]]:
        for key, value in section["properties"].items():
            yield _row(section, key, prefix)
            for path, name in _sections(value, prefix + key):
                if name not in above:  # a rule holds rules
                    yield from rows(schema["$defs"][name], f"{path}.", (*above, name))

    top = [_row(schema, key, "") for key in schema["properties"]]
    parts = ["## The top level", table(_HEADINGS, top)]
    for key, value in schema["properties"].items():
        for path, name in _sections(value, key):
            parts += f"## `{path}`", table(_HEADINGS, rows(schema["$defs"][name], "", (name,)))
    return "\n\n".join(parts)


def _sections(value: Document, path: str) -> list[tuple[str, str]]:
    """The path and the name of each section that a value may hold; of each, the first."""
    if "$ref" in value:
        return [(path, value["$ref"].rpartition("/")[2])]
    if "items" in value:
        return _sections(value["items"], f"{path}[]")
    if "additionalProperties" in value:
        return _sections(value["additionalProperties"], f"{path}.<name>")
    paths: dict[str, str] = {}
    for member in value.get("anyOf", ()):
        for where, name in _sections(member, path):
            paths.setdefault(name, where)
    return [(where, name) for name, where in paths.items()]


def _row(section: Document, key: str, prefix: str) -> list[str]:
    value = section["properties"][key]
    default = "required" if key in section.get("required", ()) else _default(value.get("default"))
    return [f"`{prefix}{key}`", _type(value), default, value["description"]]


def _default(value: object) -> str:
    if value in (None, [], {}):
        return ""
    text = str(value).lower() if isinstance(value, bool) else str(value).replace("'", "")
    return f"`{text}`"


def _type(value: Document, *, nested: bool = False) -> str:
    if "title" in value:
        return str(value["title"])
    if "$ref" in value:
        return "section"
    if "items" in value:
        return f"list of {_type(value['items'], nested=True)}"
    if "additionalProperties" in value:
        return f"map of {_type(value['additionalProperties'], nested=True)}"
    if "const" in value or "enum" in value:
        choices = [f"`{each}`" for each in value.get("enum") or [value["const"]]]
    elif "anyOf" in value:
        choices = [_type(each) for each in value["anyOf"] if each != {"type": "null"}]
    else:
        kind = str(value.get("format", value["type"]))
        bounds = [
            f"{sign} {value[k]:g}" for k, sign in _BOUNDS.items() if value.get(k, inf) < _VAST
        ]
        return f"{_WORDS.get(kind, kind)} {'' if nested else ' and '.join(bounds)}".strip()
    text = " or ".join(dict.fromkeys(choices))
    return f"({text})" if nested and len(choices) > 1 else text
