"""From a file and the environment to a checked configuration, or to errors that name the mend."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mendwatch.config.base import Key, Mistake
from mendwatch.config.document import ConfigError, Document
from mendwatch.config.schema import Config

Model = TypeVar("Model", bound=BaseModel)
_MESSAGES = {
    "missing": "is required; add it",
    "model_type": "must hold keys and values; indent them below it",
    "dict_type": "must hold keys and values; indent them below it",
    "list_type": "must be a list; write it as [a, b]",
    "string_type": "must be text; put it in quotes",
}


class Source:
    """A document with the environment laid over it, which knows where each value came from."""

    def __init__(self, document: Document, environment: Mapping[str, str]) -> None:
        self._document = document
        self._variables: dict[tuple[Key, ...], str] = {}
        self.data = {} if document.data is None else document.data
        if not isinstance(self.data, dict):
            raise ConfigError(f"{document.name}:1: must hold keys and values, as in `systems:`")
        for variable, text in sorted(environment.items()):
            keys = variable.lower().removeprefix("mendwatch_").split("__")
            # Other variables with the prefix are left alone: Kubernetes sets MENDWATCH_PORT.
            if variable.startswith("MENDWATCH_") and (keys[0] in Config.model_fields or keys[1:]):
                self._override(variable, keys, text)

    def validate(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.data)
        except ValidationError as error:
            lines = [self.describe(_mistake(each)) for each in error.errors()[:20]]
            raise ConfigError("\n".join(dict.fromkeys(lines))) from None

    def describe(self, mistake: Mistake) -> str:
        path = mistake.path
        shared = [
            v for p, v in self._variables.items() if p[: len(path)] == path or p == path[: len(p)]
        ]
        place = shared[0] if shared and path else self._document.place(path)
        key = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)
        return f"{place}: {key[1:]}: {mistake}" if key else f"{place}: {mistake}"

    def _override(self, variable: str, keys: list[str], text: str) -> None:
        holder, path = self.data, []
        for depth, key in enumerate(keys, 1):
            path.append(next((k for k in holder if k.lower().replace("-", "_") == key), key))
            if depth < len(keys):
                if not isinstance(holder.get(path[-1]), dict):
                    holder[path[-1]] = {}
                holder = holder[path[-1]]
        holder[path[-1]] = _value_of(variable, text)
        self._variables[tuple(path)] = variable


def _value_of(variable: str, text: str) -> Any:
    """Text stays text, which the schema converts, unless it is a YAML list or map."""
    secret = variable.endswith(("PASSWORD", "TOKEN", "LISTEN"))
    if text.startswith(("[", "{")) and not secret:
        return Document(text, variable).data
    return 0 if text == "0" and not secret else text


def _mistake(error: ErrorDetails) -> Mistake:
    path = [key for key in error["loc"] if not str(key).startswith(("<", "[key]"))]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return Mistake([*path, *cause.path], str(cause))
    message = error["msg"].replace("Input should", "must").replace(" after validation", "")
    return Mistake(path, str(cause) if cause else _MESSAGES.get(error["type"], message))


def load_with_warnings(
    path: str | Path, environment: Mapping[str, str] | None = None
) -> tuple[Config, list[str]]:
    source = Source(Document.read(Path(path)), os.environ if environment is None else environment)
    config = source.validate(Config)
    return config, [source.describe(warning) for warning in config.warnings()]


def load(path: str | Path, environment: Mapping[str, str] | None = None) -> Config:
    """Read a configuration file. `MENDWATCH_` variables in the environment override its keys."""
    return load_with_warnings(path, environment)[0]


def parse(text: str, name: str = "<configuration>") -> Config:
    """Read a configuration from text, without regard to the environment."""
    return Source(Document(text, name), {}).validate(Config)
