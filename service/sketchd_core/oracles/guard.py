"""Which addresses a worker may call on a user's behalf."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import TypeAlias
from urllib.parse import urlsplit

from sketchd_core.errors import Problem

Resolver: TypeAlias = Callable[[str], Awaitable[list[str]]]
Address: TypeAlias = IPv4Address | IPv6Address

_NAT64 = ip_network("64:ff9b::/96")


async def system_resolver(host: str) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(str(address[0]) for *_, address in found))


def host_of(url: str) -> str:
    """Raises ValueError unless this is a plain http or https URL."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("url must be http:// or https://, with a host")
    if not (url.isascii() and url.isprintable()) or " " in url or "\\" in url:
        raise ValueError("url must be percent-encoded ASCII")
    if "@" in parts.netloc:
        raise ValueError("url cannot hold a user name or password; give a secret instead")
    return parts.hostname


class Guard:
    """Public addresses pass. Any other needs the allow-list, or `loopback` if it is one."""

    def __init__(self, allow: str, *, loopback: bool, resolver: Resolver = system_resolver) -> None:
        self._loopback, self._resolver = loopback, resolver
        self._names = {entry.strip().lower() for entry in allow.split(",")}
        self._networks = []
        for entry in self._names:
            with suppress(ValueError):
                self._networks.append(ip_network(entry, strict=False))

    async def addresses(self, url: str) -> list[str]:
        """The host's addresses, all of them allowed. Connect to these, and not to the name.

        Raises OSError if the name does not resolve.
        """
        host = host_of(url)
        try:
            addresses = await self._resolver(host)
        except UnicodeError as error:
            raise OSError(str(error)) from None
        if host not in self._names and not all(map(self._allows, addresses)):
            raise Problem(
                "address_refused",
                f"{host} is a loopback, private or link-local address, which this service may not "
                "call. Its operator can list it in SKETCHD_ORACLE_ALLOW; or use mode 'pull'.",
            )
        return addresses

    def _allows(self, text: str) -> bool:
        address = _unwrapped(ip_address(text))
        if any(address in network for network in self._networks):
            return True
        if address.is_loopback:
            return self._loopback
        special = address.is_multicast or address.is_reserved
        return address.is_global and not special and not getattr(address, "is_site_local", False)


def _unwrapped(address: Address) -> Address:
    """The IPv4 address at which an IPv6 one really arrives, if it is such a one."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address
