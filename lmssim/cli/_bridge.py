"""`bridge`, and the hidden command behind the GNU Radio block."""

import itertools
import json
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lmssim.cli._app import (
    INTERRUPTED,
    ScenarioName,
    Seed,
    Settings,
    Start,
    decibels_or_auto,
    link_channel,
    loaded,
    played,
    say,
    say_notes,
    scenario_from,
)
from lmssim.errors import InputError

if TYPE_CHECKING:
    from lmssim.core._link import Link

WholeDelay = Annotated[
    bool, typer.Option("--whole-delay", help="Delay by the pass's whole range, not its change.")
]


class _Console:
    """Lines on standard error from several threads. On a terminal the status stays in place."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._terminal = sys.stderr.isatty()
        self._lock = threading.Lock()
        self._width = 0
        self.every_s = 1.0 if self._terminal else 5.0

    def _write(self, text: str, stays: bool) -> None:
        with self._lock:
            wipe = f"\r{' ' * self._width}\r" if self._width else ""
            print(wipe + text, end="\n" if stays and text else "", file=sys.stderr, flush=True)
            self._width = 0 if stays else len(text)

    def news(self, text: str) -> None:
        if not self._quiet or "warning: " in text:
            self._write(text, stays=True)

    def status(self, text: str) -> None:
        if not self._quiet:
            if self._terminal and len(text) >= (columns := shutil.get_terminal_size().columns):
                text = text.replace(" real time", "").replace("tcp://127.0.0.1", "")[: columns - 1]
            self._write(text, stays=not self._terminal)

    def close(self) -> None:
        self._write("", stays=True)


@contextmanager
def _stopped_by_signals(stop: threading.Event) -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM set `stop`, and are listed."""
    received: list[int] = []

    def handle(number: int, _: Any) -> None:
        received.append(number)
        # A second signal may arrive while the first holds the event's lock.
        if len(received) == 1 and not stop.is_set():
            stop.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _endpoints(given: dict[str, str | None]) -> dict[str, list[str]]:
    from lmssim.workflows._bridge.addresses import endpoint

    found = {
        option: [
            endpoint(option, one.strip(), binds=option.endswith("serve")) for one in text.split(",")
        ]
        for option, text in given.items()
        if text is not None
    }
    if ("--return-pull" in found) != ("--return-serve" in found):
        raise InputError("The uplink needs both --return-pull and --return-serve.")
    every = [(option, address) for option, addresses in found.items() for address in addresses]
    for (one, address), (other, again) in itertools.combinations(every, 2):
        # One direction may feed the other, to loop a signal back.
        loops = one[-4:] != other[-4:] and ("return" in one) != ("return" in other)
        if address == again and not loops:
            raise InputError(f"{one} and {other} are both {address}. Give each its own port.")
    return found


def _check_antennas(endpoints: dict[str, list[str]], shape: tuple[int, ...]) -> None:
    receive, transmit = shape or (1, 1)
    for option, addresses in endpoints.items():
        count = transmit if option in ("--pull", "--return-serve") else receive
        if len(addresses) != count:
            raise InputError(
                f"{option} needs an address for each antenna, between commas. That is {count} in "
                f"this scenario, and not {len(addresses)}."
            )


def _serve(links: "dict[str, Link]", endpoints: dict[str, list[str]], quiet: bool) -> None:
    from lmssim.planning._resolve import resolve
    from lmssim.workflows._bridge.direction import Direction
    from lmssim.workflows._bridge.running import run

    stop = threading.Event()
    directions = []
    with _stopped_by_signals(stop) as signals, ExitStack() as stack:
        console = stack.enter_context(closing(_Console(quiet)))
        for name, link in links.items():
            flag = "--return-" if name == "return" else "--"
            pull = endpoints[f"{flag}pull"]
            serve = endpoints[f"{flag}serve"]
            direction = Direction(name, link, pull, serve, console.news)
            directions.append(stack.enter_context(closing(direction)))
            console.news(
                f"{name}: pulling from {', '.join(pull)} and serving on {', '.join(serve)}, at "
                f"{link.channel.sample_rate_hz / 1e6:g} MHz, {link.delay_samples:.0f} samples late"
            )
        run(directions, stop, console.status, console.every_s)
    geometry = resolve(links["forward"].channel.scenario).first.geometry
    say("Stopped." if signals else f"The {geometry.ending} has ended, at {geometry.end_s:g} s.")
    for each in directions:
        left = f", and {each.server.held} were not asked for" if each.server.held else ""
        say(f"{each.name}: {each.pulled} samples went in, {each.server.served} came out{left}.")
        if each.discarded:
            say(f"{each.name}: {each.discarded} more were pulled after the end, and discarded.")
    if signal.SIGINT in signals:
        raise typer.Exit(INTERRUPTED)


def bridge(
    name: ScenarioName,
    pull: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The sender's REP socket: a port, or HOST:PORT.")
    ],
    serve: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Where the receiver pulls. A port is on loopback."),
    ],
    return_pull: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="--pull for the uplink.")
    ] = None,
    return_serve: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="--serve for the uplink.")
    ] = None,
    snr_db: Annotated[
        str | None,
        typer.Option(metavar="DB|budget", help="Add noise, this far below the input's power."),
    ] = None,
    return_snr_db: Annotated[
        float | None, typer.Option(metavar="DB", help="The uplink's own.  [default: --snr-db]")
    ] = None,
    return_carrier_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="The uplink's own.  [default: carrier_hz]")
    ] = None,
    input_power_db: Annotated[
        float, typer.Option(metavar="DB", help="The senders' power, which the SNRs refer to.")
    ] = 0.0,
    start_s: Start = 0.0,
    whole_delay: WholeDelay = False,
    seed: Seed = None,
    noise_seed: Annotated[
        int | None, typer.Option(metavar="N", help="Other noise. The uplink's seed is one more.")
    ] = None,
    settings: Settings = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Show no rate, progress or connections.")
    ] = False,
) -> None:
    """Be a live channel between two software radios, over ZeroMQ.

    A matrix channel takes an address for each antenna, between commas.
    """
    try:
        import zmq  # noqa: F401
    except ImportError:
        raise InputError(
            "The bridge needs pyzmq. Install lmssim's `live` extra, or run: pip install pyzmq"
        ) from None
    from lmssim.core._link import Link
    from lmssim.planning._warnings import OF_LINK
    from lmssim.workflows._bridge.links import uplink_channel, uplink_noise_seed

    endpoints = _endpoints(
        {
            "--pull": pull,
            "--serve": serve,
            "--return-pull": return_pull,
            "--return-serve": return_serve,
        }
    )
    noise_level = decibels_or_auto("--snr-db", snr_db, "budget")
    if return_pull and noise_level == "budget" and return_snr_db is None:
        raise InputError("[budget] is that of one direction. Give the other with --return-snr-db.")
    if return_pull is None and (return_snr_db, return_carrier_hz) != (None, None):
        raise InputError(
            "--return-snr-db and --return-carrier-hz are for the uplink. Add "
            "--return-pull and --return-serve."
        )
    channel = played(name, settings, seed) or link_channel(loaded(name, settings), seed)
    _check_antennas(endpoints, channel.matrix_shape)
    shared: dict[str, Any] = {
        "start_s": start_s,
        "input_power_db": input_power_db,
        "whole_delay": whole_delay,
    }
    links = {"forward": Link(channel, noise_level, noise_seed=noise_seed, **shared)}
    if return_pull is not None:
        uplink = uplink_channel(channel, return_carrier_hz)
        say_notes(uplink.scenario, OF_LINK)
        links["return"] = Link(
            uplink,
            noise_level if return_snr_db is None else return_snr_db,
            reverse=True,
            noise_seed=uplink_noise_seed(channel.seed if noise_seed is None else noise_seed),
            **shared,
        )
    _serve(links, endpoints, quiet)


def link_delays(
    name: ScenarioName,
    start_s: Start = 0.0,
    whole_delay: WholeDelay = False,
    settings: Settings = None,
) -> None:
    """Print as JSON how late `apply` gives each sample. Its other options are passed over.

    Pasted copies of the GNU Radio block read this, so its keys must stay.
    """
    from lmssim.core._link import Link
    from lmssim.workflows._delay_table import delay_table

    channel = played(name, settings) or scenario_from(name, settings)
    link = Link(channel, start_s=start_s, whole_delay=whole_delay)
    print(json.dumps(delay_table(link)))
