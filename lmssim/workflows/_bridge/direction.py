"""One direction of the bridge: pull, pass through the link, serve."""

import threading
import time

import numpy as np
import zmq

from lmssim.core._link import Link
from lmssim.units import Gains
from lmssim.workflows._bridge.sockets import Puller, Say, Server

# No more is pulled while this many samples wait for the receiver: 8 MiB.
MAX_HELD_SAMPLES = 1 << 20
_TICK_MS = 50
# Past the end of the pass the sender is pulled this often, so that it is free to receive.
_DRAIN_S = 0.01


class Direction:
    """A link between a sender and a receiver, with sockets and a thread of its own.

    Args:
        name: "forward" or "return", for messages.
        link: What the samples pass through.
        pull: The endpoint that the sender has bound.
        serve: The endpoint to bind for the receiver.
        say: Takes each line of news.
    """

    def __init__(self, name: str, link: Link, pull: str, serve: str, say: Say) -> None:
        self.name = name
        self.link = link
        self.pulled = 0
        # What was pulled after the end of the pass.
        self.discarded = 0
        self.error: BaseException | None = None
        # Set when the pass is over, and the receiver has had it all.
        self.finished = False
        self._say = lambda text: say(f"{name}: {text}")
        self._tail: int | None = None
        self._next_drain_s = 0.0
        # Kernels are compiled or loaded now, and not while a radio waits.
        link(np.zeros(min(link.remaining_samples, 1), np.complex64))
        link.reset()
        self._context = zmq.Context()
        try:
            self.server = Server(self._context, serve, self._say)
            self.puller = Puller(self._context, pull, self._say)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Free the ports, once the last reply has left."""
        self._context.destroy()

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set. An error is kept in `error`, and sets it."""
        poller = zmq.Poller()
        for end in (self.puller, self.server):
            poller.register(end.socket, zmq.POLLIN)
            poller.register(end.monitor, zmq.POLLIN)
        try:
            while not stop.is_set():
                wait_ms = _TICK_MS if self._tail is None else 1000 * _DRAIN_S
                self._turn(dict(poller.poll(int(wait_ms))))
        except BaseException as error:
            self.error = error
            stop.set()

    def _turn(self, ready: dict[object, int]) -> None:
        puller = self.puller
        server = self.server
        if server.monitor in ready:
            server.watch()
        if server.socket in ready:
            server.listen()
            server.answer()
        # A sender's last reply is taken before its going is noted, and its first after its coming.
        if puller.monitor in ready:
            blocks = puller.take()
            puller.watch()
        else:
            blocks = puller.take() if puller.socket in ready else []
        # The next block travels while this one is worked on.
        self._ask(sum(block.size for block in blocks))
        for block in blocks:
            self._pass(block)
        if self._tail is None and not self.link.remaining_samples:
            self._end()
        server.answer()
        self._ask(0)
        # A receiver that counted the pass's samples may leave without those that were delayed.
        if self._tail is not None and server.held <= (0 if server.receivers else self._tail):
            self.finished = server.served > 0 or not server.held

    def _ask(self, in_hand: int) -> None:
        if self._tail is None:
            if self.server.held + in_hand < MAX_HELD_SAMPLES:
                self.puller.ask()
        elif time.monotonic() > self._next_drain_s:
            self._next_drain_s = time.monotonic() + _DRAIN_S
            self.puller.ask()

    def _pass(self, block: Gains) -> None:
        self.discarded += max(block.size - self.link.remaining_samples, 0)
        block = block[: self.link.remaining_samples]
        if block.size:
            self.server.put(self.link(block))
            self.pulled += block.size

    def _end(self) -> None:
        tail = self.link.flush(whole=True)
        self.server.put(tail)
        self._tail = tail.size

    @property
    def waits_for(self) -> str:
        """What holds the stream up, if it is not moving."""
        if self.server.held:
            who = "the receiver to ask" if self.server.receivers else "a receiver"
            return f"{who} on {self.server.address}"
        who = "samples from" if self.puller.connected else "a sender at"
        return f"{who} {self.puller.address}"
