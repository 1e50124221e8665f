"""Where a recording's Doppler spectrum lies: its centre, and the line of its direct wave.

Scatter reaches from f_m below the receiver's frequency offset to f_m above it, however unevenly it
arrives, and the direct wave may lie anywhere between. So the offset is midway between the edges of
the spectrum, which neither the spectrum's mean nor its peak need be.

Frequencies are in cycles per sample.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lmssim._parallel import windows
from lmssim.fitting._envelope import Parameter
from lmssim.units import Floats, Gains

_GROUPS = 15
# Student's t at 97.5 %, for that many groups.
_T_95 = 2.145
_LONGEST_SEGMENT = 1 << 13
# An edge is followed down through this many steps of 3 dB.
_STEPS = 3
# Noise alone stays below this many times its mean, in the mean of half of the groups.
_ABOVE_NOISE = 6
# Below this fraction of the peak lie the sidelobes of the window.
_SIDELOBES = 1e-8
# Edges are sought down to this many times below the band. Lower lie the skirts of a direct wave.
_DEEPEST_EDGE = 100
# Edges are sharp if the band grows by less than this fraction in those steps.
_SHARP = 0.1
# There is an offset if zero is this many margins from the centre.
_CLEARLY = 2
# A drift of this fraction of the maximum Doppler frequency is worth a note.
_DRIFTS = 0.15
# A direct wave within this fraction of it from the centre has no Doppler of its own.
STILL = 0.02


@dataclass(frozen=True)
class Band:
    """The band that a spectrum fills. `margin` is half the 95 % interval of its centre."""

    centre: float
    margin: float
    half_width: float
    # Whether it ends as scatter does. A shadowed direct wave alone has soft edges.
    sharp: bool
    # How far the centre moves from the first half of the recording to the second.
    drift: float


def folded(frequency: float) -> float:
    """The alias of a frequency that lies within half the sample rate."""
    return (frequency + 0.5) % 1 - 0.5


def turned_back(gains: Gains, frequency: float) -> Gains:
    """The gains, with what lay at this frequency moved to zero."""
    turned = np.empty_like(gains)
    for start, stop in windows(0, gains.size, 1):
        turns = frequency * np.arange(start, stop)
        turned[start:stop] = gains[start:stop] * np.exp(-2j * np.pi * turns)
    return turned


def periodograms(gains: Gains) -> Floats:
    """Welch's spectra of successive parts, with the shape (groups, bins) and 0 Hz first."""
    from scipy import fft
    from scipy.signal.windows import blackmanharris

    hop = fft.prev_fast_len(min(gains.size // (_GROUPS + 1), _LONGEST_SEGMENT // 2))
    window = blackmanharris(2 * hop, sym=False)
    segments = np.lib.stride_tricks.sliding_window_view(gains, 2 * hop)[::hop]
    groups = np.array_split(segments, _GROUPS)
    return np.array([np.mean(np.abs(fft.fft(group * window)) ** 2, axis=0) for group in groups])


def strongest_line(gains: Gains, spectra: Floats) -> float:
    """The frequency of the spectrum's peak, so closely that its phase holds from end to end."""
    bins = spectra.shape[1]
    rough = float(spectra.mean(axis=0).argmax()) / bins
    size = max(bins // 8, 1)
    means = turned_back(gains, rough)[: gains.size // size * size].reshape(-1, size).mean(axis=1)
    heights = np.abs(np.fft.fft(means.astype(complex), 32 * means.size))
    peak = int(heights.argmax())
    before, top, after = heights.take([peak - 1, peak, peak + 1], mode="wrap")
    vertex = peak + 0.5 * (after - before) / max(2 * top - before - after, 1e-300)
    return folded(rough + folded(float(vertex) / heights.size) / size)


def _edges(spectrum: Floats, levels: Floats) -> Floats:
    """The lowest and the highest bin at which the spectrum reaches each level, as two rows."""

    def first(logs: Floats) -> Floats:
        inner = np.maximum.accumulate(logs).searchsorted(np.log(levels)).clip(1, logs.size - 1)
        rise = np.maximum(logs[inner] - logs[inner - 1], 1e-9)
        return inner - ((logs[inner] - np.log(levels)) / rise).clip(0, 1)

    logs = np.log(spectrum + 1e-300)
    return np.array([first(logs), logs.size - 1 - first(logs[::-1])])


def _is_edge_level(spectrum: Floats, level: float) -> bool:
    """Whether a level lies just under the band that reaches it, not among its peaks or tails."""
    reached = np.flatnonzero(spectrum >= level)
    typical = np.quantile(spectrum[reached[0] : reached[-1] + 1], 0.7)
    return bool(typical / _DEEPEST_EDGE < level < typical)


def occupied_band(spectra: Floats) -> Band | None:
    """The band between the steepest edges, or None if the spectrum fills the whole sample rate."""
    bins = spectra.shape[1]
    spectrum = spectra.mean(axis=0)
    # Put the band in the middle, as it may straddle half the sample rate.
    logs = np.log(spectrum + _SIDELOBES * spectrum.max())
    middle = round(bins * np.angle(logs @ np.exp(2j * np.pi * np.arange(bins) / bins)) / math.tau)
    first_bin = middle - bins // 2
    spectra = np.roll(spectra, -first_bin, axis=1)
    spectrum = spectra.mean(axis=0)
    rim = max(bins // 50, 2)
    noise = np.mean([spectrum[:rim], spectrum[-rim:]])
    lowest = max(_ABOVE_NOISE * noise, _SIDELOBES * spectrum.max())
    ladder = 2.0 ** np.arange(math.log2(lowest), math.log2(spectrum.max() / 2))
    ladder = ladder[[_is_edge_level(spectrum, level) for level in ladder]]
    if ladder.size < 2:
        return None

    steps = min(_STEPS, ladder.size - 1)
    low, high = _edges(spectrum, ladder)
    widths = high - low
    growth = (widths[:-steps] / widths[steps:] - 1) * _STEPS / steps
    steepest = int(growth.argmin())
    levels = ladder[steepest : steepest + steps + 1]
    inside = slice(int(low[steepest]), int(high[steepest]) + 2)

    def centre(groups: Floats) -> float:
        # A part that is weaker as a whole has its edges at a lower level.
        part = groups.mean(axis=0)
        scale = max(np.median(part[inside] / spectrum[inside]), lowest / levels[0])
        return float(_edges(part, scale * levels).mean())

    left_out = [centre(np.delete(spectra, group, axis=0)) for group in range(_GROUPS)]
    jackknife = np.std(left_out) * math.sqrt(_GROUPS - 1)
    drift = centre(spectra[_GROUPS // 2 :]) - centre(spectra[: _GROUPS // 2])
    # Edges of unlike shape or height give a centre that depends on the level.
    lopsided = np.ptp((low + high)[steepest : steepest + steps + 1]) / 2
    half_width = float(widths[steepest + steps]) / 2
    blur = 0.5 + 1e-3 * half_width
    # A lone line is steep too, but has no band behind it.
    tenths = np.array_split(spectrum[inside], min(10, spectrum[inside].size))
    filled = min(np.quantile(tenths[end], 0.25) for end in (0, -1)) > levels[0] / 2
    sharp = bool(filled and growth[steepest] < _SHARP)
    if not sharp:
        blur += half_width * max(growth[steepest], _SHARP)
    margin = math.hypot(_T_95 * jackknife, drift, 2 * lopsided, blur)
    return Band(
        centre=folded((first_bin + centre(spectra)) / bins),
        margin=margin / bins,
        half_width=half_width / bins,
        sharp=sharp,
        drift=drift / bins,
    )


@dataclass(frozen=True)
class Tuning:
    """What the phases say. `offset` is 0 unless the band's centre is clearly elsewhere."""

    band: Band | None
    offset: float
    # The spectrum's peak, which is the direct wave if there is one, relative to the offset.
    line: float

    def parameters(self, rate_hz: float) -> list[Parameter]:
        """The offset with its interval, if one was found."""
        if not (self.band and self.offset):
            return []
        low = self.band.centre - self.band.margin
        high = self.band.centre + self.band.margin
        values_hz = (rate_hz * value for value in (self.offset, low, high))
        return [Parameter("frequency_offset_hz", *values_hz)]

    def notes(self, rate_hz: float) -> list[str]:
        """What was taken out, and what could not be."""
        band = self.band
        if band is None:
            return ["The spectrum shows no edges, so a frequency offset is not determined"]
        notes = []
        if self.offset:
            notes.append(
                f"A frequency offset of {self.offset * rate_hz:.6g} Hz is taken out before the "
                "fit. The scenario has it as satellite_doppler_hz: delete that for a tuned receiver"
            )
        if self.offset and not band.sharp:
            notes.append(
                "The spectrum has no sharp edges, so part of that offset may be the Doppler of "
                "a direct wave, or of scatter from one side"
            )
        elif not self.offset and not band.sharp:
            notes.append(
                "The spectrum has no sharp edges, so a frequency offset below "
                f"{_CLEARLY * band.margin * rate_hz:.2g} Hz is not determined"
            )
        if abs(band.drift) > _DRIFTS * band.half_width and band.sharp:
            notes.append(
                f"The spectrum moves by {band.drift * rate_hz:.2g} Hz from the first half to the "
                "second, and only a constant offset is taken out"
            )
        return notes


def tuning_of(gains: Gains, cycle: float | None, near: float) -> Tuning:
    """The offset and the direct wave of complex gains.

    `cycle` is the rough period of the envelope's fading in samples, if it is resolved. Of the
    offset's aliases, the one nearest to `near` is taken.
    """
    spectra = periodograms(gains)
    line = strongest_line(gains, spectra)
    band = occupied_band(spectra)
    if band and not band.sharp:
        # What is seen may be only part of the band, and lie anywhere in it.
        band = replace(band, margin=max(band.margin, 1 / (_CLEARLY * cycle))) if cycle else None
    if band is None:
        return Tuning(None, 0.0, line)
    band = replace(band, centre=near + folded(band.centre - near))
    # A peak that stands still shows a tuned receiver, unless sharp edges say otherwise.
    tuned = not band.sharp and abs(near + folded(line - near)) * gains.size < 0.5
    if tuned or abs(band.centre) < _CLEARLY * band.margin:
        return Tuning(band, 0.0, line)
    # A direct wave at the centre marks it more closely than the edges do.
    apart = folded(line - band.centre)
    at_centre = abs(apart) < min(band.margin, STILL * band.half_width)
    offset = band.centre + apart if at_centre else band.centre
    return Tuning(band, offset, folded(line - offset))
