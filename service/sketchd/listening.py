"""The socket that the API listens on."""

import socket

from sketchd.errors import CommandError
from sketchd_core.settings import Settings


def listen(settings: Settings) -> socket.socket:
    if not (settings.listens_on_loopback or settings.api_keys or settings.allow_open):
        raise CommandError(
            f"With no keys, anyone who reaches {settings.host} could use the service. Set "
            "SKETCHD_API_KEYS=name:key, or pass --allow-open if the network itself is private."
        )
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=1024)
    except OSError as error:
        raise CommandError(
            f"Cannot listen on {settings.host} port {settings.port}: "
            f"{str(error.strerror).partition(' (while')[0]}. Choose another with --port."
        ) from None


def address_of(listener: socket.socket) -> str:
    """The URL at which this machine reaches the listener."""
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
