"""The AsyncAPI 3 description of the topics."""

import re
from importlib.metadata import version

from mendwatch.config.service import Mqtt
from mendwatch.engine.events import Document
from tools.topics import INPUTS, OUTPUTS, Topic

_PARAMETERS = {
    "system": "A name under `systems` in the configuration.",
    "fleet": "A name under `fleets` in the configuration.",
    "group": "A name under `redundant` in the configuration.",
    "asset": "The asset's id.",
    "device": "The device's id.",
    "unit": "The redundant unit's id.",
}
_DESCRIPTION = (
    "The standard topics under the default mqtt.prefix. Inputs are also read in looser forms than "
    "these, and their other fields are ignored. Outputs may gain fields."
)


def asyncapi() -> Document:
    defaults = Mqtt()
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "mendwatch",
            "version": version("mendwatch"),
            "description": _DESCRIPTION,
        },
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": str(defaults.address), "protocol": "mqtt"}},
        "channels": {
            name: _channel(name, topic, defaults.prefix)
            for name, topic in (INPUTS | OUTPUTS).items()
        },
        "operations": {
            **{name: _operation(name, "receive") for name in INPUTS},
            **{name: _operation(name, "send", retain=t.retained) for name, t in OUTPUTS.items()},
        },
    }


def _channel(name: str, topic: Topic, prefix: str) -> Document:
    message: Document = {"payload": topic.payload}
    if topic.payload.get("type") == "string":
        message["contentType"] = "text/plain"
    if topic.examples:
        message["examples"] = [{"payload": example} for example in topic.examples]
    levels = re.findall(r"\{(\w+)\}", topic.address)
    parameters = {level: {"description": _PARAMETERS[level]} for level in levels}
    return {
        "address": f"{prefix}/{topic.address}",
        "summary": topic.summary,
        **({"parameters": parameters} if parameters else {}),
        "messages": {name: message},
    }


def _operation(name: str, action: str, **binding: bool) -> Document:
    return {
        "action": action,
        "channel": {"$ref": f"#/channels/{name}"},
        "bindings": {"mqtt": {"qos": 1, **binding}},
    }
