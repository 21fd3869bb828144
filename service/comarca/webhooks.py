"""Where callbacks may go, and how they are signed (the Standard Webhooks convention)."""

import base64
import binascii
import hmac
import re
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import urlsplit

from comarca.settings import Settings, SettingsError

_PORTS = {"http": 80, "https": 443}
_SHORTEST_SECRET = 24
# Narrow on purpose: no user name, backslash, space or escape by which two parsers could see different hosts.
_HOST_AND_PORT = r"(?P<host>[a-z0-9_.-]+|\[[0-9a-f:.]+\])(?::(?P<port>[0-9]{1,5}))?"
_URL = re.compile(rf"https?://{_HOST_AND_PORT}([/?#][!-~]*)?", re.ASCII | re.IGNORECASE)
_ENTRY = re.compile(rf"(?P<below>\*\.)?{_HOST_AND_PORT}", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Target:
    secure: bool
    host: str
    port: int
    path: str


@dataclass(frozen=True)
class AllowedHost:
    """An entry of the allow-list: `host`, or `*.domain` for all below it, each with an optional `:port`."""

    host: str
    port: int | None
    below: bool

    @classmethod
    def parse(cls, entry: str) -> "AllowedHost":
        if not (match := _ENTRY.fullmatch(entry)):
            raise ValueError(f"{entry!r} is not a host, host:port or *.domain.")
        port = int(match["port"]) if match["port"] else None
        return cls(match["host"].strip("[]").lower(), port, bool(match["below"]))

    def admits(self, target: Target) -> bool:
        named = target.host.endswith(f".{self.host}") if self.below else target.host == self.host
        return named and self.port in (None, target.port)


def allow_list(settings: Settings) -> list[AllowedHost]:
    return [AllowedHost.parse(entry) for entry in settings.callback_hosts.replace(",", " ").split()]


def signing_keys(settings: Settings) -> list[bytes]:
    return [secret_bytes(secret) for secret in settings.callback_secret.replace(",", " ").split() or [""]]


def check_settings(settings: Settings, *, sending: bool) -> None:
    """Refuse to start with settings under which every callback would fail."""
    try:
        hosts = allow_list(settings)
    except ValueError as error:
        raise SettingsError(f"--callback-hosts: {error}") from None
    if hosts and sending:
        try:
            signing_keys(settings)
        except ValueError as error:
            raise SettingsError(f"--callback-hosts needs a good --callback-secret. {error}") from None


def allowed_target(url: str, allowed: Iterable[AllowedHost]) -> Target:
    """Where the URL points; raises ValueError unless it is well formed and on the allow-list."""
    if not (match := _URL.fullmatch(url)) or not 0 < int(match["port"] or 80) < 2**16:
        raise ValueError("Must be an http or https URL in ASCII, with no spaces and no user name.")
    parts = urlsplit(url)
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    target = Target(parts.scheme == "https", parts.hostname or "", parts.port or _PORTS[parts.scheme], path)
    if not any(entry.admits(target) for entry in allowed):
        raise ValueError(
            f"{target.host}:{target.port} is not on the allow-list for callbacks. "
            "Ask the operator to add it to COMARCA_CALLBACK_HOSTS."
        )
    return target


def secret_bytes(secret: str) -> bytes:
    """The key in a secret of the form whsec_<base64>. The error never quotes the secret."""
    try:
        key = base64.b64decode(secret.removeprefix("whsec_").encode(), validate=True)
    except binascii.Error:
        key = b""
    if len(key) < _SHORTEST_SECRET:
        raise ValueError(
            f"A secret is whsec_ and at least {_SHORTEST_SECRET} bytes in base64. "
            'Make one with: echo "whsec_$(openssl rand -base64 32)"'
        )
    return key


def signed_headers(message_id: str, timestamp: int, body: bytes, keys: Iterable[bytes]) -> dict[str, str]:
    """One signature for each key, so that receivers can change keys at their own pace."""
    content = f"{message_id}.{timestamp}.".encode() + body
    signatures = (base64.b64encode(hmac.digest(key, content, "sha256")).decode() for key in keys)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }
