"""Running the directions side by side, and telling how far they are."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from lmssim.workflows._bridge.direction import Direction

_TICK_S = 0.05


def _status(direction: Direction, served: int, elapsed_s: float) -> str:
    channel = direction.link.channel
    time_s = min(direction.link.time_s, channel.end_s)
    place = f"{time_s:.2f} s"
    if math.isfinite(channel.end_s):
        place += f" of {channel.end_s:.1f} ({time_s / channel.end_s:.0%})"
    rate_hz = served / elapsed_s
    if direction.finished:
        pace = "finished"
    elif served:
        pace = f"{rate_hz / 1e6:.3g} Msamples/s, {rate_hz / channel.sample_rate_hz:.2f} x real time"
    else:
        pace = f"waiting for {direction.waits_for}"
    return f"{direction.name} {place}, {pace}"


def run(
    directions: Sequence[Direction],
    stop: threading.Event,
    show: Callable[[str], None],
    every_s: float,
) -> None:
    """Serve until every direction has finished or `stop` is set, and raise any one's error.

    Args:
        directions: Each gets a thread, so that none waits for another.
        stop: Ends the run. It is set on return.
        show: Takes a line with each direction's rate and progress.
        every_s: The time between such lines.
    """
    threads = [threading.Thread(target=each.run, args=(stop,)) for each in directions]
    shown_s = time.monotonic()
    shown = [0] * len(directions)
    for thread in threads:
        thread.start()
    try:
        while not stop.is_set() and not all(each.finished for each in directions):
            time.sleep(_TICK_S)
            if (elapsed_s := time.monotonic() - shown_s) >= every_s:
                served = [each.server.served for each in directions]
                counts = zip(directions, served, shown, strict=True)
                show(" | ".join(_status(each, now - then, elapsed_s) for each, now, then in counts))
                shown = served
                shown_s += elapsed_s
    finally:
        stop.set()
        for thread in threads:
            thread.join()
    for direction in directions:
        if direction.error:
            raise direction.error
