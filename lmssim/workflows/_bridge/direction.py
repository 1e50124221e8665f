"""One direction of the bridge: pull, pass through the link, serve."""

import threading
import time
from collections.abc import Sequence
from operator import attrgetter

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
        name: "forward" for the downlink or "return" for the uplink, as the flags have it.
        link: What the samples pass through.
        pulls: The endpoint that the sender has bound for each of its antennas.
        serves: The endpoint to bind for each of the receiver's.
        say: Takes each line of news.
    """

    def __init__(
        self, name: str, link: Link, pulls: Sequence[str], serves: Sequence[str], say: Say
    ) -> None:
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
        # What each antenna has sent ahead of the others.
        self._ahead = [np.empty(0, np.complex64) for _ in pulls]
        # Kernels are compiled or loaded now, and not while a radio waits.
        link.run_out(1)
        link.reset()
        self._context = zmq.Context()
        try:
            self._servers = [Server(self._context, address, self._say) for address in serves]
            self._pullers = [Puller(self._context, address, self._say) for address in pulls]
        except BaseException:
            self.close()
            raise

    @property
    def server(self) -> Server:
        """That of the antenna which is furthest behind."""
        return max(self._servers, key=attrgetter("held"))

    def close(self) -> None:
        """Free the ports, once the last reply has left."""
        self._context.destroy()

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set. An error is kept in `error`, and sets it."""
        poller = zmq.Poller()
        ends: list[Puller | Server] = [*self._pullers, *self._servers]
        for end in ends:
            poller.register(end.socket, zmq.POLLIN)
            poller.register(end.monitor, zmq.POLLIN)
        try:
            while not stop.is_set():
                wait_ms = _TICK_MS if self._tail is None else 1000 * _DRAIN_S
                self._turn(dict(poller.poll(int(wait_ms))))
        except BaseException as error:
            self.error = error
            stop.set()

    def _take(self, ready: dict[object, int]) -> list[Gains]:
        """The samples that every antenna has sent."""
        for n, puller in enumerate(self._pullers):
            # A sender's last reply is taken before its going is noted.
            blocks = puller.take() if puller.monitor in ready or puller.socket in ready else []
            if puller.monitor in ready:
                puller.watch()
            blocks = [block for block in (self._ahead[n], *blocks) if block.size]
            if blocks:
                self._ahead[n] = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
        count = min(block.size for block in self._ahead)
        taken = [block[:count] for block in self._ahead]
        self._ahead = [block[count:] for block in self._ahead]
        return taken

    def _turn(self, ready: dict[object, int]) -> None:
        for server in self._servers:
            if server.monitor in ready:
                server.watch()
            if server.socket in ready:
                server.listen()
                server.answer()
        blocks = self._take(ready)
        # The next block travels while this one is worked on.
        self._ask(blocks[0].size)
        self._pass(np.stack(blocks, axis=1) if len(blocks) > 1 else blocks[0])
        if self._tail is None and not self.link.remaining_samples:
            self._end()
        for server in self._servers:
            server.answer()
        self._ask(0)
        # A receiver that counted the pass's samples may leave without those that were delayed.
        last = self.server
        if self._tail is not None and last.held <= (0 if last.receivers else self._tail):
            self.finished = last.served > 0 or not last.held

    def _ask(self, in_hand: int) -> None:
        if self._tail is None:
            free = MAX_HELD_SAMPLES - self.server.held - in_hand
        elif time.monotonic() > self._next_drain_s:
            self._next_drain_s = time.monotonic() + _DRAIN_S
            free = MAX_HELD_SAMPLES
        else:
            return
        for puller, ahead in zip(self._pullers, self._ahead, strict=True):
            if ahead.size < free:
                puller.ask()

    def _put(self, y: Gains) -> None:
        for server, own in zip(self._servers, np.atleast_2d(y.T), strict=True):
            server.put(np.ascontiguousarray(own))

    def _pass(self, block: Gains) -> None:
        self.discarded += max(len(block) - self.link.remaining_samples, 0)
        block = block[: self.link.remaining_samples]
        if block.size:
            self._put(self.link(block))
            self.pulled += len(block)

    def _end(self) -> None:
        tail = self.link.flush(whole=True)
        self._put(tail)
        self._tail = len(tail)

    @property
    def waits_for(self) -> str:
        """What holds the stream up, if it is not moving."""
        if self.server.held:
            who = "the receiver to ask" if self.server.receivers else "a receiver"
            return f"{who} on {self.server.address}"
        puller = self._pullers[int(np.argmin([block.size for block in self._ahead]))]
        who = "samples from" if puller.connected else "a sender at"
        return f"{who} {puller.address}"
