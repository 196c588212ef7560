"""Where the daemon connects and listens."""

import re
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator

from mendwatch.config.base import Section

_PORTS = {"mqtt": 1883}


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):(\d{1,5})", text)
    if not match or int(match[3]) > 65535:
        raise ValueError("is not an address; write host:port, such as 127.0.0.1:9731")
    return Address(match[1] or match[2], int(match[3]))


def _address(text: str) -> str:
    parse_address(text)
    return text


def _url(text: str) -> str:
    try:
        parts = urlsplit(text)
        valid = parts.scheme in _PORTS and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if text != "embedded" and not valid:
        schemes = ", ".join(f"{scheme}://" for scheme in _PORTS)
        raise ValueError(f"is not a broker's address; write {schemes} and host:port, or embedded")
    return text


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[\w-]+(/[\w-]+)*", text) or len(text) > 200:
        raise ValueError(
            "is not a topic prefix; use letters, digits, _ and -, with / between levels"
        )
    return text


Listen = Annotated[str, AfterValidator(_address)]


class Mqtt(Section):
    url: Annotated[str, AfterValidator(_url)] = "mqtt://127.0.0.1:1883"
    """The broker, or `embedded` to run one."""
    prefix: Annotated[str, AfterValidator(_prefix)] = "mendwatch"
    """The first levels of every topic."""
    listen: Listen = "127.0.0.1:1883"
    """Where the embedded broker listens; port 0 picks a free one."""

    @property
    def address(self) -> Address:
        parts = urlsplit(self.url)
        return Address(parts.hostname or "", parts.port or _PORTS[parts.scheme])


class Http(Section):
    listen: Listen = "127.0.0.1:9731"
    """Where metrics, health and the API are served; port 0 picks a free one."""
