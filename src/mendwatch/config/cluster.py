"""The NATS servers through which several daemons work as one."""

from typing import Annotated, Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import AfterValidator, Field, model_validator

from mendwatch.config.base import Mistake, Section
from mendwatch.config.service import Address, ClientTls, File, Secret, read_secret


def _servers(text: str) -> list[SplitResult]:
    return [urlsplit(each.strip()) for each in text.split(",")]


def _url(text: str) -> str:
    try:
        valid = all(
            each.scheme in ("nats", "tls")
            and each.hostname
            and each.port != 0
            and each.path + each.query + each.fragment in ("", "/")
            for each in _servers(text)
        )
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("is not a server's address; write nats:// or tls:// and host:port")
    return text


class Cluster(Section):
    url: Annotated[str, AfterValidator(_url)] = Field(repr=False)
    """NATS servers with JetStream, as nats:// or tls://, with commas between them."""
    partitions: int = Field(16, ge=1, le=256)
    """Into how many parts the work is split. It cannot be changed later."""
    name: str = Field("mendwatch", pattern=r"^[A-Za-z0-9_-]{1,32}$")
    """Of its streams and subjects, where several clusters share the servers."""
    username: str | None = None
    """The login at NATS."""
    password: Secret | None = None
    """Its password or, with no username, a token; best set through the environment."""
    password_file: File | None = None
    """Or a file that holds it."""
    credentials_file: File | None = None
    """Or a NATS credentials file, with a user's JWT and seed."""
    tls: ClientTls | None = None
    """Certificates. With this or a tls:// address, only TLS is spoken."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.secret() and self.login:
            raise Mistake(["password"], "is needed with a username; add it")
        return self

    @property
    def encrypted(self) -> bool:
        return bool(self.tls) or any(each.scheme == "tls" for each in _servers(self.url))

    @property
    def servers(self) -> list[str]:
        """The addresses, with no secret in them."""
        scheme = "tls" if self.encrypted else "nats"
        found = (Address(each.hostname or "", each.port or 4222) for each in _servers(self.url))
        return [f"{scheme}://{address}" for address in found]

    @property
    def login(self) -> str | None:
        first = _servers(self.url)[0]
        return self.username or (unquote(first.username or "") if first.password else None)

    def secret(self) -> str | None:
        first = _servers(self.url)[0]
        in_url = unquote(first.password or first.username or "") or None
        return read_secret(self.password, self.password_file, "password") or in_url
