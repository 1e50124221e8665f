"""The random processes of a model, made the textbook way: long periodic tables, read anywhere.

Gaussian processes are filtered noise, by an inverse FFT. Only the plan is shared with synthesis,
so statistics of these processes are theory by Monte Carlo, and can be held against a trace.
"""

import math
import zlib
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lmssim._jit import kernel
from lmssim._plan.chain_statistics import (
    given_sojourns,
    loo_parameters,
    ramp_m,
    sojourn_shares,
)
from lmssim._plan.form import Chain, Redrawn, Switching
from lmssim._plan.impairments import CORNERS_KEPT, scintillation_density
from lmssim._plan.link import AntennaElement
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim._plan.spectra.rays import RAYS, RaySpectrum
from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.scenario._shadowing import BUTTERWORTH_CORNER
from lmssim.units import Floats, Gains, Integers, Singles

_SCATTER_SIZE = 1 << 20
_SHADOWING_SIZE = 1 << 19
# Points of a table in each cycle of its highest frequency.
_SCATTER_DENSITY = 5
_SHADOWING_DENSITY = 4
_MOST_SOJOURNS = 1 << 17


def random_for(name: object) -> np.random.Generator:
    """The same numbers for the same name, so that the theory is the same at every call."""
    return np.random.default_rng(zlib.crc32(repr(name).encode()))


@kernel
def _read(
    table: Gains, scale: float, x: Floats, starts: Floats, runs: Integers, out: Gains
) -> None:
    """A cubic B-spline over the points. Each run begins at its own share of the table."""
    mask = table.size - 1
    for n in range(x.size):
        place = x[n] * scale + starts[runs[n]] * table.size
        whole = np.floor(place)
        index = np.int64(whole)
        t = place - whole
        first = (1 - t) * (1 - t) * (1 - t) * (1 / 6)
        second = 2 / 3 - t * t * (1 - t / 2)
        last = t * t * t * (1 / 6)
        third = 1 - first - second - last
        a = table[np.uint64((index - 1) & mask)]
        b = table[np.uint64(index & mask)]
        c = table[np.uint64((index + 1) & mask)]
        d = table[np.uint64((index + 2) & mask)]
        out[n] = complex(
            (first * a.real + second * b.real) + (third * c.real + last * d.real),
            (first * a.imag + second * b.imag) + (third * c.imag + last * d.imag),
        )


@lru_cache(maxsize=2)
def _spline_correction(count: int, size: int) -> Singles:
    """What makes up for the spline's loss at each of `count` lines about frequency zero."""
    frequencies = (np.arange(count, dtype=np.float32) - count // 2) / size
    return np.reciprocal(np.square(np.square(np.sinc(frequencies))), dtype=np.float32)


class Table:
    """A complex process of `size` points, with `density` of them in each unit of x.

    Its spectral lines are in order of frequency, and the middle one lies at `centre`.
    """

    def __init__(self, lines: Gains, size: int, density: float, centre: float = 0.0) -> None:
        from scipy import fft

        corrected = lines * _spline_correction(lines.size, size)
        middle = lines.size // 2
        spectrum = np.zeros(size, np.complex64)
        spectrum[: lines.size - middle] = corrected[middle:]
        spectrum[size - middle :] = corrected[:middle]
        self._values = fft.ifft(spectrum, norm="forward", overwrite_x=True)
        self._density = density
        self._centre = centre

    def at(self, x: Floats, starts: Floats, runs: Integers) -> Gains:
        out = np.empty(x.size, np.complex64)
        _read(self._values, self._density, x, starts, runs, out)
        return out * phasors(self._centre * x) if self._centre else out


def phasors(cycles: Floats) -> Gains:
    """exp(2 pi j cycles)."""
    turns = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
    out = np.empty(turns.shape, np.complex64)
    out.real = np.cos(turns)
    out.imag = np.sin(turns)
    return out


def _lines(powers: Floats, random: np.random.Generator) -> Gains:
    """Spectral lines of random phase."""
    return np.sqrt(np.maximum(powers, 0), dtype=np.float32) * phasors(random.random(powers.size))


@lru_cache(maxsize=4)
def scatter_table(spectrum: Spectrum) -> Table:
    """Unit power, over wavelengths."""
    low, high = spectrum.kept
    known = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2
    edges = np.linspace(low, high, 2 * (_SCATTER_SIZE // _SCATTER_DENSITY) + 2)
    powers = np.diff(np.interp(edges, known, spectrum.share_below(known)))
    density = _SCATTER_SIZE * (edges[1] - edges[0])
    return Table(_lines(powers, random_for(spectrum)), _SCATTER_SIZE, density, (low + high) / 2)


def antenna_tables(
    spectrum: Spectrum,
    elements: Sequence[AntennaElement],
    wavelength_m: float,
    random: np.random.Generator,
) -> list[Table]:
    """The same plane waves from random directions, as each antenna sees them."""
    assert isinstance(spectrum, AllAzimuths)
    count = 1 << 19
    nodes_deg, powers = spectrum.arrivals(*elements[0].patterns)
    elevations_deg = nodes_deg[np.cumsum(powers).searchsorted(random.random(count) * powers.sum())]
    azimuths = math.tau * (np.arange(count) + 0.5) / count
    level = np.cos(np.radians(elevations_deg))
    up = np.sin(np.radians(elevations_deg))
    directions = np.array([level * np.cos(azimuths), level * np.sin(azimuths), up])
    bins = np.rint(directions[0] * _SCATTER_SIZE / _SCATTER_DENSITY).astype(int)
    highest = np.abs(bins).max()
    gains = [e.antenna.power_gain(elevations_deg) if e.antenna else level**0 for e in elements]
    cycles = random.random(count)
    tables = []
    for element, gain in zip(elements, gains, strict=True):
        weights = gain / (np.mean(gains, axis=0) + 1e-300) * (directions[0] >= -spectrum.cut)
        waves = np.sqrt(weights) * phasors(cycles + element.position_m @ directions / wavelength_m)
        lines = np.zeros(2 * highest + 1, complex)
        np.add.at(lines, highest + bins, waves)
        tables.append(Table(lines / np.linalg.norm(lines), _SCATTER_SIZE, _SCATTER_DENSITY))
    return tables


def ray_draws(random: np.random.Generator, count: int) -> tuple[Integers, Gains]:
    """Of each of `count` runs: the zenith angle that each azimuth has, and four phasors a ray."""
    zeniths = random.permuted(np.tile(np.arange(RAYS), (count, 1)), axis=1)
    return zeniths, phasors(random.random((count, RAYS, 4)))


def ray_sum(
    spectrum: RaySpectrum,
    draws: tuple[Integers, Gains],
    x: Floats,
    runs: Integers,
    carried: Callable[[Integers], Any],
) -> Gains:
    """A cluster's rays at x wavelengths.

    `carried` takes each point's zenith angles to the cycles that its rays have from earlier steps.
    """
    used, runs = np.unique(runs, return_inverse=True)
    zeniths = draws[0][used]
    paired = np.arange(RAYS), zeniths
    towards = spectrum.cluster.directions[:, *paired]
    sizes = spectrum.cluster.amplitudes[paired] * (draws[1][used] @ np.array(spectrum.coupling))
    sizes = sizes * phasors(np.tensordot(spectrum.place, towards, 1)) / math.sqrt(RAYS)
    cycles = towards[0, runs] * x[:, None] + carried(zeniths[runs])
    return np.sum(sizes.astype(np.complex64)[runs] * phasors(cycles), axis=1)


@lru_cache(maxsize=8)
def shadowing_tables(kind: str, top: float) -> list[Table]:
    """Over correlation distances. The real parts of the tables add up to unit variance.

    An exponential correlation is cut at `top` cycles. Its wide band takes a table of its own.
    """
    top = (
        top
        if kind == "exponential"
        else {"gaussian": 1.5, "butterworth": 30}.get(kind, CORNERS_KEPT)
    )
    bands = [(0.0, min(top, 1.5)), (1.5, top)][: 1 + (top > 1.5)]
    random = random_for((kind, top))
    spectra = []
    for low, high in bands:
        frequencies = np.linspace(-high, high, 2 * (_SHADOWING_SIZE // _SHADOWING_DENSITY) + 1)
        squares = (math.tau * frequencies) ** 2
        if kind == "gaussian":
            density = np.exp(-squares / 4)
        elif kind == "exponential":
            density = 1 / (1 + squares)
        elif kind == "butterworth":
            density = 1 / (1 + (squares / BUTTERWORTH_CORNER**2) ** 3)
        else:
            density = scintillation_density(kind, frequencies)
        spectra.append(density * (np.abs(frequencies) >= low) * high)
    variance = sum(powers.sum() for powers in spectra) / 2
    return [
        Table(_lines(powers / variance, random), _SHADOWING_SIZE, _SHADOWING_DENSITY * high)
        for powers, (_, high) in zip(spectra, bands, strict=True)
    ]


@kernel
def _count_passed(changes_m: Floats, x_m: Floats, out: Integers) -> None:
    """How many changes lie at or before each place. Most places share that with the one before."""
    passed = 0
    low_m = high_m = 0.0
    for n in range(x_m.size):
        if not low_m <= x_m[n] < high_m:
            passed = np.searchsorted(changes_m, x_m[n], "right")
            low_m = changes_m[passed - 1] if passed else -np.inf
            high_m = changes_m[passed] if passed < changes_m.size else np.inf
        out[n] = passed


@kernel
def _ramped(
    parameters: Floats,
    starts_m: Floats,
    lengths_m: Floats,
    x_m: Floats,
    sojourns: Integers,
    out: Singles,
) -> None:
    """Each place's column of the parameters or, on a ramp, a straight line between two."""
    for n in range(x_m.size):
        first = sojourns[n]
        into_m = x_m[n] - starts_m[first]
        if 0 <= into_m <= lengths_m[first]:
            for row in range(3):
                out[row, n] = parameters[row, first]
            continue
        first = min(first - (into_m < 0), starts_m.size - 2)
        opens_m = starts_m[first] + lengths_m[first]
        part = min(max((x_m[n] - opens_m) / (starts_m[first + 1] - opens_m + 1e-30), 0.0), 1.0)
        for row in range(3):
            before = parameters[row, first]
            out[row, n] = before + (parameters[row, first + 1] - before) * part


class SojournTable:
    """One long sequence of sojourns, which starts again at its end."""

    def __init__(
        self,
        form: Switching | Redrawn,
        distance_m: float,
        scale: float,
        random: np.random.Generator,
    ) -> None:
        """About `distance_m` of them, with all lengths times `scale`."""
        chain = form.chain
        if chain.sequence:
            self._repeat(form, max(_MOST_SOJOURNS // chain.sequence.states.size, 1), random)
            return
        shares = sojourn_shares(chain)
        mean_m = scale * shares @ [length.average_m() for length in chain.lengths]
        count = int(np.clip(distance_m / mean_m, 4096, _MOST_SOJOURNS))
        rows = np.cumsum(chain.jumps, axis=1)[:, :-1].tolist()
        walk = [int(shares.argmax())]
        for share in random.random(count).tolist():
            walk.append(bisect_right(rows[walk[-1]], share))
        self.states = np.array(walk, np.uint8)
        self.lengths_m = np.empty(count + 1)
        self.parameters = np.zeros((3, count + 1))
        for state in np.unique(self.states).tolist():
            where = np.flatnonzero(self.states == state)
            # Even ranks in random order give the rare long sojourns their expected number.
            ranks = random.permuted(
                np.tile((np.arange(where.size) + 0.5) / where.size, (4, 1)), axis=1
            )
            self.lengths_m[where] = scale * chain.lengths[state].quantile_m(ranks[3])
            if isinstance(form, Redrawn):
                self.parameters[:, where] = loo_parameters(form.laws[state], ranks[:3])
        ramps_m = np.zeros(count)
        if isinstance(form, Redrawn):
            ramps_m = ramp_m(form, np.diff(self.parameters[0]))
        self.starts_m = np.append(0, np.cumsum(self.lengths_m[:-1] + ramps_m))
        self.period_m = float(self.starts_m[-1])
        self._changes_m = self.starts_m[1:] - ramps_m / 2

    def _repeat(self, form: Switching | Redrawn, most: int, random: np.random.Generator) -> None:
        """Copies of a sequence, each with parameters of its own. They begin at `origins_m`."""
        copies = [given_sojourns(form, random, beyond_m=1.0) for _ in range(min(most, 200))]
        states, starts_m, lengths_m, parameters = zip(*copies, strict=True)
        width_m = starts_m[0][-1] + 2
        self.origins_m = 1 + width_m * np.arange(len(copies))
        self.states = np.concatenate(states)
        self.starts_m = np.ravel(starts_m + self.origins_m[:, None])
        self.lengths_m = np.concatenate(lengths_m)
        self.parameters = np.hstack(parameters)
        self.period_m = float(width_m * len(copies))
        self._changes_m = (self.starts_m[:-1] + self.lengths_m[:-1] + self.starts_m[1:]) / 2

    def beginnings_m(self, chain: Chain, shares: Floats) -> Floats:
        """Where runs begin, from a uniform number for each."""
        if chain.sequence:
            return np.resize(self.origins_m, shares.size)
        if chain.initial is None:
            return shares * self.period_m
        starts_m = self.starts_m[self.states == chain.initial]
        return starts_m[(shares * starts_m.size).astype(int)] if starts_m.size else 0 * shares

    def sojourn_at(self, x_m: Floats) -> Integers:
        """For places within the period. A ramp counts half for the sojourn at either end."""
        found = np.empty(x_m.size, np.int64)
        _count_passed(self._changes_m, x_m.ravel(), found)
        return found.reshape(x_m.shape)

    def parameters_at(self, x_m: Floats, sojourn: Integers) -> Singles:
        """The direct level, its deviation and the diffuse power, straight in dB along the ramps."""
        found = np.empty((3, x_m.size), np.float32)
        _ramped(self.parameters, self.starts_m, self.lengths_m, x_m, sojourn, found)
        return found
