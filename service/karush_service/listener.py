"""The gateway's listening socket."""

import ipaddress
import socket

from karush_schemas.settings import ServiceSettings

_BACKLOG = 2048


class StartupError(Exception):
    """The service cannot start as it is set up. The message says what to change."""


def listen(settings: ServiceSettings) -> socket.socket:
    host, port = settings.host.strip("[]"), settings.port
    try:
        found = socket.getaddrinfo(host or None, port, 0, socket.SOCK_STREAM, 0, socket.AI_PASSIVE)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        is_open = not settings.has_keys and not ipaddress.ip_address(address[0]).is_loopback
        if is_open and not settings.insecure:
            raise StartupError(
                f"Anyone who reaches {host} could use the service. Set KARUSH_API_KEYS or "
                "KARUSH_KEYS_FILE, or pass --insecure if something else guards it."
            )
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        raise StartupError(
            f"Cannot listen on {host} port {port}: {error}. Choose another with --host or --port."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
