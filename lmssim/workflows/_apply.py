"""Passing waveform files and pipes through a link."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from lmssim.core._channel import Channel
from lmssim.core._link import Link
from lmssim.core._stored_channel import channel_for_link
from lmssim.errors import InputError
from lmssim.io._iq_sinks import CONTAINER_SUFFIXES, File, Sink, Write, files_of
from lmssim.io._load import ScenarioSource
from lmssim.io._scenario_files import to_toml
from lmssim.io._waveform import BLOCK, Waveform, open_waveform
from lmssim.io.iq._doubts import named_rate_notes
from lmssim.io.iq._sigmf import frequencies_hz
from lmssim.io.iq._sigmf_writer import Description, carried_over
from lmssim.planning._warnings import warn
from lmssim.units import Gains

# An input this far from unit power has an SNR that its user probably did not mean.
_POWER_TOLERANCE_DB = 6


def _first_arrival(link: Link) -> float:
    """How many samples later the next input sample will come out by the earliest tap."""
    delays_s = link.channel.delays_s
    tap_s = 0.0 if delays_s is None else float(delays_s.min())
    return link.delay_samples + tap_s * link.channel.sample_rate_hz


class _Passage:
    """The samples' way from the link to the outputs, less the first `skip` of them."""

    def __init__(self, link: Link, skip: int, write: Write, write_gains: Write | None) -> None:
        self._link = link
        self._skip = self._to_skip = skip
        self._write = write
        self._write_gains = write_gains
        self.count = 0
        # The link's delay at some of the input's samples.
        self._marks = [0]
        self._delays = [_first_arrival(link)]

    def _put(self, y: Gains, gains: Gains) -> None:
        self._write(y[self._to_skip :])
        if self._write_gains:
            self._write_gains(gains[self._to_skip :])
        self._to_skip = max(self._to_skip - len(y), 0)

    def feed(self, block: Gains) -> None:
        link = self._link
        self._put(*(link.with_gains(block) if self._write_gains else (link(block), block)))
        self.count += len(block)

    def run_out(self, count: int) -> None:
        for done in range(0, count, BLOCK):
            self._put(*self._link.run_out(min(BLOCK, count - done)))

    def mark(self) -> None:
        """Remember the delay of the next input sample, for `arrival`."""
        self._marks.append(self.count)
        self._delays.append(_first_arrival(self._link))

    def arrival(self) -> Callable[[int], int]:
        """The output's index for each index of the input."""
        marks = np.array(self._marks, float)
        delays = np.array(self._delays)
        return lambda n: n + round(float(np.interp(float(n), marks, delays))) - self._skip


def _is_raw(name: File) -> bool:
    return isinstance(name, str | PathLike) and Path(name).suffix.lower() not in CONTAINER_SUFFIXES


def _too_long(waveform: Waveform, link: Link, remaining: int) -> str:
    channel = link.channel
    ending = channel._plan.geometry.ending  # noqa: SLF001
    return (
        f"{waveform.name} is too long: the {ending} ends at {channel.end_s:.6g} s, which "
        f"leaves room for {remaining} samples"
    )


def _check_fit(waveform: Waveform, link: Link) -> None:
    """Refuse a file that is not for this link, and warn of one that may not be."""
    rate_hz = link.channel.sample_rate_hz
    carrier_hz = link.channel.scenario.carrier_hz
    dataset = waveform.dataset
    stated_hz = dataset and dataset.sample_rate_hz
    if stated_hz and not math.isclose(stated_hz, rate_hz, rel_tol=1e-6):
        raise InputError(
            f"{waveform.name} has a sample rate of {stated_hz:g} Hz, and the scenario "
            f"{rate_hz:g} Hz. Pass --set sample_rate_hz={stated_hz:.12g}."
        )
    if (waveform.samples or 0) > link.remaining_samples:
        raise InputError(
            f"{_too_long(waveform, link, link.remaining_samples)}, and not {waveform.samples}. "
            "Shorten it, lower --start-s, or check sample_rate_hz."
        )
    for text in dataset.notes if dataset else ():
        warn(text)
    for text in () if stated_hz else named_rate_notes(Path(waveform.name), rate_hz):
        warn(text)
    tuned_hz = frequencies_hz(dataset.metadata) if dataset and dataset.metadata else []
    # A frequency of 0 stands for baseband, and a carrier may lie anywhere in the band.
    tolerance_hz = max(rate_hz / 2, 1e-3 * carrier_hz)
    if clash_hz := next(
        (hz for hz in tuned_hz if hz and abs(hz - carrier_hz) > tolerance_hz), None
    ):
        warn(
            f"{waveform.name} was recorded at {clash_hz / 1e9:.6g} GHz, but the Doppler and the "
            f"fading are those of the scenario's {carrier_hz / 1e9:.6g} GHz. "
            f"To match them, pass --set carrier_hz={clash_hz:.12g}"
        )


def _measured_power_db(waveform: Waveform) -> float:
    if waveform.samples is None:
        raise InputError(
            "--input-power-db auto reads the input twice, which a pipe does not allow. "
            "Give the power in dB."
        )
    for _ in waveform.blocks():
        pass
    if not waveform.energy:
        raise InputError(f"{waveform.name} is all zeros, so give --input-power-db in dB.")
    return waveform.power_db


def _missed(snr_db: float | str | None, off_db: float) -> str:
    if isinstance(snr_db, float):
        return f"{snr_db + off_db:.1f} dB and not {snr_db:g}"
    return "that far from the budget's"


def _lateness(link: Link, align: bool) -> str | None:
    delay = _first_arrival(link)
    path_ms = 1e3 * (delay - link.latency) / link.channel.sample_rate_hz
    if round(delay) != link.latency:
        cause = f"The path {'delays' if path_ms > 0 else 'advances'} the signal by "
        cause += f"{abs(path_ms):.4g} ms"
        if align:
            return f"{cause}, so --align drops {round(delay)} samples from the output's start."
        return f"{cause}, so the output is {round(delay)} samples late. --align drops them."
    if link.latency and not align:
        return f"The output is {link.latency} samples late. --align drops them."
    return None


def apply(
    scenario: Channel | ScenarioSource,
    source: File,
    output: File,
    *,
    snr_db: float | str | None = None,
    gains: File | None = None,
    align: bool = False,
    start_s: float = 0.0,
    format: str | None = None,
    output_format: str | None = None,
    output_gain_db: float = 0.0,
    input_power_db: float | str | None = None,
    noise_seed: int | None = None,
    seed: int | None = None,
    interleaved: bool = False,
    note: Callable[[str], None] | None = None,
) -> int:
    """Pass a file or a pipe through a `Link`, and return the number of samples that went in.

    The output runs on until the last input sample has arrived. Clipping raises a warning.

    Args:
        scenario: A `Channel`, a scenario or a trace, as for a `Link`.
        source: Raw IQ samples, WAV, .npy or SigMF. "-" is standard input.
        output: The same, by its suffix. "-" is standard output.
        snr_db: The SNR under a clear sky. None adds no noise, and "budget" that of [budget].
        gains: A file for the gains behind each output sample.
        align: Start the output where the first input sample arrives, and leave off the last echoes.
        start_s: The channel's time at the first input sample.
        format: The type of raw input: "cu8", "cs8", "cs16", "cf32" or "cf64". By default it
            follows the suffix, or is cf32.
        output_format: The same for the output.
        output_gain_db: Scales the output, noise and all, to fit the range of an integer type.
        input_power_db: The power that the SNR refers to, by default 0 dB. "auto" measures a file's.
        noise_seed: Gives other noise on the same fading.
        seed: Replaces the scenario's seed.
        interleaved: For a matrix channel, raw samples and pipes hold the antennas in turn. The
            other formats say how many channels they have.
        note: Is told how late the output is, and what was measured.

    >>> np.ones(100, np.complex64).tofile("sent.cf32")
    >>> _ = apply("rayleigh", "sent.cf32", "received.cf32", snr_db=10)
    >>> np.fromfile("received.cf32", np.complex64).size
    100
    """
    tell = note or (lambda _: None)
    channel = channel_for_link(scenario, seed)
    if seed is not None and seed != channel.seed:
        raise InputError(f"The channel has its own seed. Make it with Channel(scenario, {seed}).")
    link = Link(channel, snr_db, start_s=start_s, noise_seed=noise_seed)
    receive, transmit = channel.matrix_shape or (1, 1)
    for name, count in ((source, transmit), (output, receive)):
        if count > 1 and _is_raw(name) and not interleaved:
            raise InputError(
                f"Raw samples, as in {name}, do not say that they are for {count} antennas. Use "
                ".npy, SigMF or WAV, or pass --interleaved if the antennas' samples take turns."
            )
    with ExitStack() as stack:
        waveform = stack.enter_context(open_waveform(source, format, transmit, _is_raw(source)))
        dataset = waveform.dataset
        inputs = [scenario, source, dataset and dataset.path]
        if gains is not None and files_of(gains) == files_of(output):
            raise InputError("The output and the gains need a name each. A SigMF pair is one name.")
        sink = Sink(output, inputs, output_format, output_gain_db)
        gains_sink = None if gains is None else Sink(gains, [*inputs, output], gain_db=None)
        _check_fit(waveform, link)
        if isinstance(input_power_db, str) and input_power_db.lower() == "auto":
            link.input_power_db = _measured_power_db(waveform)
            tell(f"The input's mean power is {link.input_power_db:.2f} dB.")
        elif input_power_db is not None:
            link.input_power_db = input_power_db  # type: ignore[assignment]
        if lateness := _lateness(link, align):
            tell(lateness)

        delay = _first_arrival(link)
        skip = round(delay) if align else 0
        own = {
            "scenario": to_toml(channel.scenario),
            "latency": 0 if align else link.latency,
            "delay_samples": delay - skip,
            "start_s": link.time_s,
        }
        description = Description(channel.sample_rate_hz, channel.scenario.carrier_hz, own)
        expected = waveform.samples and waveform.samples + round(delay) - skip
        write_gains = None
        if gains_sink:
            taps = channel.gains(0, 0).shape[1:]
            of_gains = replace(description, own=dict(own))
            write_gains = stack.enter_context(gains_sink.open(of_gains, taps, expected))
        if snr_db is not None:
            own |= {"snr_db": link.snr_db, "input_power_db": link.input_power_db}
            own |= {} if noise_seed is None else {"noise_seed": str(noise_seed)}
        write = stack.enter_context(sink.open(description, channel.matrix_shape[:1], expected))

        passage = _Passage(link, skip, write, write_gains)
        metadata = dataset.metadata if dataset else None
        remaining = link.remaining_samples
        for block in waveform.blocks():
            passage.feed(block[: remaining - passage.count])
            if metadata:
                passage.mark()
            if waveform.count > remaining:
                break
        pending = link.pending_samples(echoes=not align)
        passage.run_out(max(pending, skip) if passage.count else 0)
        if metadata:
            description.inherited = carried_over(metadata, passage.arrival())
    if waveform.count > remaining:
        raise InputError(
            f"{_too_long(waveform, link, remaining)}. The output holds those, and the rest was "
            "not used."
        )
    off_db = waveform.power_db if waveform.energy else 0
    if snr_db is not None and input_power_db is None and abs(off_db) > _POWER_TOLERANCE_DB:
        warn(
            f"The input's mean power is {off_db:.1f} dB, and the noise is set for 0 dB, so the SNR "
            f"is {_missed(link.snr_db, off_db)}. Pass --input-power-db"
        )
    return passage.count
