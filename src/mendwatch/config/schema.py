"""The whole configuration."""

import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ModelWrapValidatorHandler, PrivateAttr, model_validator

from mendwatch.config.base import EntryName, Mistake, Section
from mendwatch.config.cluster import Cluster
from mendwatch.config.fleet import Fleet
from mendwatch.config.group import Group
from mendwatch.config.service import Http, Metrics, Mqtt
from mendwatch.config.source import overlap
from mendwatch.config.system import System

_ENGINE_KEYS = "systems", "fleets", "redundant", "clock"
OUTPUT_TOPICS = (
    "status",
    "rejected",
    "schedule",
    "systems/{system}/advice",
    "systems/{system}/{asset}/mode",
    "systems/{system}/{asset}/reliability",
    "fleets/{fleet}/control",
    "fleets/{fleet}/schedule",
    "redundant/{group}/{unit}/dispatch",
)


class Config(Section):
    systems: dict[EntryName, System] = {}
    """Kinds of asset that a detector watches, by name."""
    fleets: dict[EntryName, Fleet] = {}
    """Fleets whose check rates are steered, by name."""
    redundant: dict[EntryName, Group] = {}
    """Kinds of redundant unit whose repairs may be deferred, by name."""
    mqtt: Mqtt = Mqtt()
    """The broker."""
    http: Http = Http()
    """The status page, the metrics and the API."""
    metrics: Metrics = Metrics()
    """How many series are exported."""
    cluster: Cluster | None = None
    """With this, every `run` is a member of one cluster, and keeps its state there."""
    state_dir: Path = Path("mendwatch-state")
    """The folder that holds all that the daemon has learned."""
    clock: Literal["wall", "messages"] = "wall"
    """With `messages`, time moves only with the inputs' own stamps."""

    _written: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _keep_written(cls, data: Any, handler: ModelWrapValidatorHandler["Config"]) -> "Config":
        config = handler(data)
        if isinstance(data, dict):
            config._written = {key: data[key] for key in _ENGINE_KEYS if key in data}
        return config

    @model_validator(mode="after")
    def _sources_keep_apart(self) -> Self:
        taken = {
            f"{self.mqtt.prefix}/{re.sub('{.*?}', '+', topic)}": "mendwatch's own outputs"
            for topic in OUTPUT_TOPICS
        }
        for section in "systems", "fleets", "redundant":
            for name, entry in getattr(self, section).items():
                for other, owner in taken.items() if entry.source else ():
                    if overlap(entry.source.filter, other):
                        message = f"also matches {owner}, {other}; make it narrower"
                        raise Mistake([section, name, "source", "topic"], message)
                if entry.source:
                    taken[entry.source.filter] = f"the source of {name}"
        return self

    @model_validator(mode="after")
    def _members_share_a_broker(self) -> Self:
        if self.cluster and self.mqtt.url == "embedded":
            raise Mistake(["mqtt", "url"], "a cluster needs one broker for all; give its address")
        return self

    def engine_settings(self) -> dict[str, Any]:
        """All that decides how messages are read, as it was written. It holds no secret."""
        return {**self._written, "mqtt": {"prefix": self.mqtt.prefix}}

    def warnings(self) -> list[Mistake]:
        """What is allowed but probably not meant."""
        return [
            Mistake([section, name, *mistake.path], str(mistake))
            for section in ("systems", "fleets", "redundant")
            for name, entry in getattr(self, section).items()
            for mistake in entry.warnings()
        ]
