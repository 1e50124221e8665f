"""ZeroMQ endpoints, from the short forms that users type."""

import re
import socket
from pathlib import Path

from lmssim.errors import InputError

LOOPBACK = "127.0.0.1"
_TCP = re.compile(r"(?:tcp://)?(?:(\*|[\w.-]*|\[[0-9a-fA-F:.]+\]):)?([0-9]{1,5})")


def _ipc(option: str, text: str, binds: bool) -> str:
    path = Path(text.removeprefix("ipc://"))
    # Binding would delete whatever is there.
    if binds and path.exists() and not path.is_socket():
        raise InputError(f"{option} {text} would replace {path}. Choose a path that is free.")
    return text


def endpoint(option: str, text: str, *, binds: bool) -> str:
    """The full form of an address. Without a host it is on the loopback interface.

    Args:
        option: The flag that gave it, for errors.
        text: PORT, :PORT, HOST:PORT, tcp://HOST:PORT or ipc://PATH.
        binds: Whether the bridge listens there, and does not connect.

    >>> endpoint("--serve", "2100", binds=True)
    'tcp://127.0.0.1:2100'
    """
    if re.fullmatch(r"ipc://.+", text):
        return _ipc(option, text, binds)
    found = _TCP.fullmatch(text)
    if not found or not 0 < int(found[2]) < 65536:
        raise InputError(
            f"{option} {text!r:.80} is not an address. Write a port from 1 to 65535, HOST:PORT, "
            "tcp://HOST:PORT or ipc://PATH."
        )
    host = LOOPBACK if found[1] in (None, "", "localhost") else found[1]
    port = int(found[2])
    if host == "*" and not binds:
        raise InputError(
            f"{option} {text} names no host to connect to. For a sender on this machine, "
            f"write {option} {port}."
        )
    if not binds:
        # ZeroMQ would try an unknown name for ever, in silence.
        try:
            socket.getaddrinfo(host.strip("[]"), port)
        except (OSError, UnicodeError):
            raise InputError(f"{option} {text}: no host is named {host}. Check the name.") from None
    return f"tcp://{host}:{port}"
