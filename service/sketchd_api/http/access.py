"""Who gets in: keys, or without them only callers that are not a foreign web page."""

import hashlib
import hmac
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from sketchd_core.errors import Problem
from sketchd_core.settings import Settings, is_loopback

# Who owns everything when the service has no keys.
DEFAULT_OWNER = "default"


class Access:
    def __init__(self, settings: Settings) -> None:
        self._owners = [(_digest(key), owner) for key, owner in settings.owners_by_key.items()]
        self._names = {name.strip().lower() for name in settings.allowed_hosts.split(",")} - {""}
        self._open = settings.allow_open

    def admit(self, headers: Headers, *, is_api: bool) -> str | None:
        """The caller's name, or None outside /v1. Raises a Problem to refuse."""
        if self._owners:
            # A browser never adds a key by itself, so no page can borrow one.
            return self._owner_of(headers.get("authorization", "")) if is_api else None
        self._refuse_foreign(headers, is_api)
        return DEFAULT_OWNER if is_api else None

    def _owner_of(self, authorization: str) -> str:
        scheme, _, key = authorization.partition(" ")
        given = _digest(key.strip())
        # Digests are equally long, and all are compared, so the time tells nothing about any key.
        matches = [owner for digest, owner in self._owners if hmac.compare_digest(digest, given)]
        if matches and scheme.lower() == "bearer":
            return matches[0]
        fault = "This key is not known." if authorization else "This service needs a key."
        detail = f"{fault} Send yours as the header Authorization: Bearer KEY."
        raise Problem("unauthorized", detail, {"WWW-Authenticate": "Bearer"})

    def _refuse_foreign(self, headers: Headers, is_api: bool) -> None:
        host = headers.get("host", "localhost").lower()
        if not self._is_ours(host):
            raise Problem(
                "forbidden",
                f"The Host {host[:100]!r} is not this service's. Without keys, other names must be "
                "listed in SKETCHD_ALLOWED_HOSTS.",
            )
        origin = headers.get("origin", f"http://{host}").lower()
        cross_site = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if origin not in (f"http://{host}", f"https://{host}") or (is_api and cross_site):
            raise Problem(
                "forbidden", "The request's Origin is another site, and there are no keys."
            )

    def _is_ours(self, host: str) -> bool:
        """A page can point a name of its own at this machine, but cannot do so with an address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return (
                is_loopback(name) or name in self._names or (self._open and bool(ip_address(name)))
            )
        except ValueError:
            return False


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()
