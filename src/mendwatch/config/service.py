"""Where the daemon connects and listens, and with what credentials."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from mendwatch.config.base import Mistake, Section, shaped, written
from mendwatch.config.units import PositiveDuration

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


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
        valid = valid and "@" not in parts.path + parts.query + parts.fragment
    except ValueError:
        valid = False
    if text != "embedded" and not valid:
        schemes = ", ".join(f"{scheme}://" for scheme in _PORTS)
        raise ValueError(f"is not a broker's address; write {schemes} and host:port, or embedded")
    return text


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[\w-]+(/[\w-]+)*", text) or len(text) > 200:
        raise ValueError("is not a topic prefix; use letters, digits, _, - and / between levels")
    return text


def _readable(path: Path) -> Path:
    try:
        path.open("rb").close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not a path")
        raise ValueError(f"cannot be read: {cause}; mend the path or its permissions") from None
    return path


def read_secret(value: SecretStr | None, file: Path | None, key: str) -> str | None:
    """A secret that is given as `key`, or in the first line of `key`_file."""
    if file is None:
        return value.get_secret_value() if value else None
    if value:
        raise Mistake([key], f"is given twice; keep either {key} or {key}_file")
    try:
        with file.open(encoding="utf-8-sig") as lines:
            if secret := lines.readline(65536).rstrip("\r\n"):
                return secret
    except (OSError, UnicodeDecodeError):
        pass
    raise Mistake([f"{key}_file"], "must be readable UTF-8 text, with the secret on its first line")


def _as_text(value: Any) -> Any:
    return str(value).removesuffix(".0")


Listen = Annotated[str, AfterValidator(_address), shaped("host:port", r".+:\d{1,5}")]
_Url = Annotated[str, AfterValidator(_url), shaped("URL", f"embedded|({'|'.join(_PORTS)})://.+")]
_Version = Annotated[Literal["3.1.1", "5"], BeforeValidator(_as_text, Literal["3.1.1", "5", 5])]
File = Annotated[Path, AfterValidator(_readable)]
Secret = Annotated[SecretStr, Field(min_length=1)]


class ClientTls(Section):
    ca_file: File | None = None
    """The authority that signed the server's certificate; by default, the system's authorities."""
    cert_file: File | None = None
    """A client certificate."""
    key_file: File | None = None
    """Its key, unencrypted, unless that is in the same file."""
    verify: bool = True
    """Whether the server's certificate and name are checked."""


class ServerTls(Section):
    cert_file: File
    """The server's certificate."""
    key_file: File | None = None
    """Its key, unencrypted, unless that is in the same file."""


class Mqtt(Section):
    url: _Url = Field("mqtt://127.0.0.1:1883", repr=False)
    """The broker, as mqtt://, mqtts://, ws:// or wss://; or `embedded`, to run one."""
    prefix: Annotated[str, AfterValidator(_prefix)] = "mendwatch"
    """The first levels of every topic."""
    listen: Listen = "127.0.0.1:1883"
    """Where the embedded broker listens; port 0 picks a free one."""
    username: str | None = None
    """The login at the broker. The embedded broker then requires it of every client."""
    password: Secret | None = None
    """Its password; best set through the environment."""
    password_file: File | None = None
    """Or a file that holds the password."""
    tls: ClientTls | None = None
    """Certificates, for mqtts:// and wss://."""
    version: _Version = "3.1.1"
    """The version of MQTT."""
    session_expiry: PositiveDuration = written("7d")
    """With MQTT 5, how long the broker keeps messages for a daemon that is away."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.secret() and not self.login:
            raise Mistake(["username"], "is needed with a password; add it")
        if self.tls and not self.encrypted:
            raise Mistake(["tls"], "would not be used; make the url mqtts:// or wss://")
        if self.url == "embedded" and self.version == "5":
            raise Mistake(["version"], "the embedded broker speaks only 3.1.1; remove this key")
        return self

    @property
    def address(self) -> Address:
        if self.url == "embedded":
            host, port = parse_address(self.listen)
            return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)
        parts = urlsplit(self.url)
        return Address(parts.hostname or "", parts.port or _PORTS[parts.scheme])

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme in ("mqtts", "wss")

    @property
    def login(self) -> str | None:
        return self.username or unquote(urlsplit(self.url).username or "") or None

    def secret(self) -> str | None:
        in_url = unquote(urlsplit(self.url).password or "") or None
        return read_secret(self.password, self.password_file, "password") or in_url


class Metrics(Section):
    max_assets: int = Field(1000, ge=0, le=100_000)
    """Of each system or group, how many assets get their own series: those most at risk."""
    expire_after: PositiveDuration = written("7d")
    """The silence after which an asset loses its own series."""


class Http(Section):
    listen: Listen = "127.0.0.1:9731"
    """Where metrics, health and the API are served; port 0 picks a free one."""
    token: Secret | None = None
    """A token that every route with data then requires."""
    token_file: File | None = None
    """Or a file that holds the token."""
    tls: ServerTls | None = None
    """With a certificate, HTTPS is served."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.secret()
        return self

    def secret(self) -> str | None:
        return read_secret(self.token, self.token_file, "token")
