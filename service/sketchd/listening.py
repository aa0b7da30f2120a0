"""The socket that the API listens on."""

import socket

from sketchd.errors import CommandError
from sketchd_core.settings import Settings


def listen(settings: Settings) -> socket.socket:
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
