"""Where a broker is, and how to log in there. Secrets come from the environment or from files."""

import os
import re
import ssl
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from offline.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_WEBSOCKET_PATH = "/mqtt"
"""The customary path. Mosquitto accepts any."""
_PATH = re.compile("[!-~]+")
_MOST_SECRET_BYTES = 4096


@dataclass(frozen=True)
class Tls:
    """The paths of PEM files. They are read for each connection, so renewing needs no restart."""

    authority: str | None = None
    """The certificate authority to trust. By default the system's authorities are trusted."""
    certificate: str | None = None
    key: str | None = None

    def context(self) -> ssl.SSLContext:
        def no_passphrase() -> str:
            raise InputError(f"{files}: the key is encrypted; give one without a passphrase")

        files = self.authority
        try:
            context = ssl.create_default_context(cafile=self.authority)
            if self.certificate:
                files = " and ".join(filter(None, (self.certificate, self.key)))
                context.load_cert_chain(self.certificate, self.key, no_passphrase)
        except ssl.SSLError as error:
            what = "a certificate" if files == self.authority else "a certificate and its key"
            raise InputError(f"{files}: not {what} in PEM ({error.reason})") from None
        except OSError as error:
            raise InputError(f"{files}: cannot be read: {error.strerror}") from None
        return context


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: Tls | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    websocket_path: str | None = None
    """Is set for MQTT over WebSockets."""

    @classmethod
    def parse(cls, url: str, login: str = "RAILADVISOR_BROKER") -> Self:
        """Parse a broker's URL.

        The login is in the environment variables that start with `login`.
        """
        if "@" in url:
            raise InputError(
                "the broker's address must not hold a user name or a password; "
                f"set {login}_USER and {login}_PASSWORD"
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError as error:
            raise InputError(f"the broker's address is not mqtt://HOST:PORT: {error}") from None
        path = (parts.path or _WEBSOCKET_PATH) if parts.scheme in ("ws", "wss") else None
        is_path_fit = (
            _PATH.fullmatch(path) and not parts.query if path else not parts.path.strip("/")
        )
        if parts.scheme not in _PORTS or not host or port == 0 or not is_path_fit:
            raise InputError(
                f"{url!r} is not a broker's address; write mqtt://HOST:PORT, or mqtts:// for TLS, "
                "or ws://HOST:PORT/PATH and wss:// for WebSockets"
            )
        tls = Tls(
            *(os.environ.get(f"{login}_{part}_FILE") or None for part in ("CA", "CERT", "KEY"))
        )
        user, password = os.environ.get(f"{login}_USER") or None, secret(f"{login}_PASSWORD")
        if password and not user:
            raise InputError(f"there is a password for the broker, but {login}_USER is not set")
        if tls.key and not tls.certificate:
            raise InputError(f"{login}_KEY_FILE is set, but {login}_CERT_FILE is not")
        if is_secure := parts.scheme in ("mqtts", "wss"):
            tls.context()
        elif tls != Tls():
            raise InputError(
                f"a {login}_ certificate is set, but {url} has no TLS; write {parts.scheme}s://"
            )
        port = port or _PORTS[parts.scheme]
        return cls(host, port, tls if is_secure else None, user, password, path)

    def __iter__(self) -> Iterator[str | int]:
        return iter((self.host, self.port))

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{self.websocket_path or ''}"


def secret(variable: str) -> str | None:
    """The value of a variable, or the text of the file that `variable`_FILE names."""
    value, path = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
    if value and path:
        raise InputError(f"both {variable} and {variable}_FILE are set; keep one")
    try:
        data = os.fsencode(value or "")
        if path:
            with Path(path).open("rb") as file:
                data = file.read(_MOST_SECRET_BYTES + 1).rstrip(b"\r\n")
        text = data.decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"{variable}_FILE cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{variable}: not text in UTF-8") from None
    if len(data) > _MOST_SECRET_BYTES or (path and not text):
        raise InputError(f"{variable}: must have 1 to {_MOST_SECRET_BYTES:,} bytes")
    return text or None
