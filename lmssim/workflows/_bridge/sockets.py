"""The two ends of a direction. Neither ever blocks, and neither has a timeout.

To their peers they are a REQ and a REP socket. They are a DEALER and a ROUTER, because a REQ cannot
ask again after its peer has died, and a REP drops a reply to a dead peer without a word.
"""

import errno
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import zmq

from lmssim.errors import InputError
from lmssim.units import Gains
from lmssim.workflows._bridge.messages import samples_in, samples_wanted

Say = Callable[[str], None]
# One failed greeting may be a sender that died at that instant.
_MAX_FAILED_GREETINGS = 3
# Blocks are joined into one reply until it has this many samples.
_SHORT_REPLY = 1 << 14
# The time that the last reply gets to leave.
_LINGER_MS = 2000


def _open(context: Any, kind: int, address: str) -> tuple[Any, Any]:
    """A socket, and the monitor that tells of its connections."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.ipv6 = "[" in address
    # A paused peer cannot greet or answer heartbeats, but its kernel still answers keepalives.
    socket.handshake_ivl = 0
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 10
    socket.tcp_keepalive_intvl = 5
    events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
    return socket, socket.get_monitor_socket(events)


def _waiting(socket: Any, copy: bool = True) -> Iterator[list[Any]]:
    """The messages that have already arrived."""
    while True:
        try:
            yield socket.recv_multipart(zmq.NOBLOCK, copy=copy)
        except zmq.Again:
            return


def _greetings(monitor: Any) -> Iterator[bool]:
    """True for each peer that has greeted, and False for each that has gone, in order."""
    for event, _ in _waiting(monitor):
        yield int.from_bytes(event[:2], sys.byteorder) == zmq.EVENT_HANDSHAKE_SUCCEEDED


class Puller:
    """Asks a sender for samples, one request at a time."""

    def __init__(self, context: Any, address: str, say: Say) -> None:
        self.address = address
        self.connected = False
        self._say = say
        self._asked = False
        self._first = True
        self._failed_greetings = 0
        self.socket, self.monitor = _open(context, zmq.DEALER, address)
        try:
            self.socket.connect(address)
        except zmq.ZMQError as error:
            raise InputError(
                f"Cannot pull from {address}: {zmq.strerror(error.errno)}. Check the address."
            ) from None

    def watch(self) -> None:
        """Follow the sender's coming and going. A request dies with its connection."""
        for greeted in _greetings(self.monitor):
            if greeted:
                self._first = True
                self._failed_greetings = 0
                self._say(f"the sender at {self.address} is connected")
            elif self.connected:
                self._say(f"the sender at {self.address} has gone")
            else:
                self._try_again()
            self.connected = greeted
            self._asked = False

    def _try_again(self) -> None:
        self._failed_greetings += 1
        if self._failed_greetings == _MAX_FAILED_GREETINGS:
            raise InputError(
                f"What listens at {self.address} is not a ZeroMQ REP socket. Check the port, and "
                "use GNU Radio's ZMQ REP Sink or srsRAN's tx_port, not PUB or PUSH."
            )
        # ZeroMQ does not by itself return to a peer of the wrong kind.
        with suppress(zmq.ZMQError):
            self.socket.disconnect(self.address)
        self.socket.connect(self.address)

    def ask(self) -> None:
        """Send a request, unless one is out. One byte suits srsRAN and GNU Radio alike."""
        if self.connected and not self._asked:
            with suppress(zmq.Again):
                self.socket.send_multipart([b"", b"\xff"], zmq.NOBLOCK)
                self._asked = True

    def take(self) -> list[Gains]:
        """The replies that have arrived."""
        blocks = []
        for frames in _waiting(self.socket, copy=False):
            parts = [frame.buffer for frame in frames[1:]]
            blocks.append(samples_in(parts, self.address, self._first))
            self._asked = self._first = False
        return blocks


class Server:
    """Holds samples until a receiver asks for them."""

    def __init__(self, context: Any, address: str, say: Say) -> None:
        self.address = address
        self.receivers = 0
        self.held = 0
        self.served = 0
        self._say = say
        self._blocks = deque[Gains]()
        self._latest = list[bytes]()
        self._shared = False
        # By each receiver's identity: the frames that route a reply, and the samples it wants.
        self._requests: dict[bytes, tuple[list[bytes], int]] = {}
        self.socket, self.monitor = _open(context, zmq.ROUTER, address)
        self.socket.router_mandatory = True
        self.socket.router_handover = True
        self.socket.linger = _LINGER_MS
        try:
            self.socket.bind(address)
        except zmq.ZMQError as error:
            fix = (
                "Stop the program that listens there, or choose another port"
                if error.errno == errno.EADDRINUSE
                else "Give a port that you may open, on an IP address of this machine"
            )
            raise InputError(
                f"Cannot serve on {address}: {zmq.strerror(error.errno)}. {fix}."
            ) from None

    def watch(self) -> None:
        """Follow the receivers' coming and going."""
        for greeted in _greetings(self.monitor):
            if greeted:
                self.receivers += 1
                self._say(f"a receiver is connected to {self.address}")
            elif self.receivers:
                self.receivers -= 1
                self._say(f"a receiver has left {self.address}")

    def listen(self) -> None:
        """Note the requests that have arrived."""
        for frames in _waiting(self.socket):
            body = frames.index(b"") + 1 if b"" in frames[:-1] else 1
            self._requests[frames[0]] = frames[:body], samples_wanted(frames[body:], self.address)

    def put(self, block: Gains) -> None:
        """Add to the end of the stream."""
        if block.size:
            self._blocks.append(block)
            self.held += block.size

    def _next(self, wanted: int) -> Gains:
        """The head of the stream, which stays held until it has been sent."""
        joined = [self._blocks.popleft()]
        size = joined[0].size
        while self._blocks and size < min(wanted, _SHORT_REPLY):
            joined.append(self._blocks.popleft())
            size += joined[-1].size
        self._blocks.appendleft(np.concatenate(joined) if len(joined) > 1 else joined[0])
        return self._blocks[0][:wanted]

    def answer(self) -> None:
        """Reply to each request for which there are samples."""
        for identity, (route, wanted) in list(self._requests.items()):
            if wanted and not self.held:
                continue
            del self._requests[identity]
            reply = self._next(wanted) if wanted else np.empty(0, np.complex64)
            try:
                self.socket.send_multipart([*route, reply.data], zmq.NOBLOCK, copy=False)
            except zmq.ZMQError as error:
                if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                    raise
                continue  # The receiver has gone, and the next one gets these samples.
            if reply.size and (rest := self._blocks.popleft()[reply.size :]).size:
                self._blocks.appendleft(rest)
            self.held -= reply.size
            self.served += reply.size
            self._note_turn(identity)

    def _note_turn(self, identity: bytes) -> None:
        """Receivers that take turns share the stream. One that follows another has restarted."""
        if identity not in self._latest[-1:]:
            if identity in self._latest and self.receivers > 1 and not self._shared:
                self._shared = True
                self._say(
                    f"warning: {self.receivers} receivers are connected to {self.address}, "
                    "and each gets only a part of the stream"
                )
            self._latest = [*self._latest[-7:], identity]
