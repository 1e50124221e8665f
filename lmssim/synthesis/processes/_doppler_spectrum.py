"""Choosing the sinusoids that stand for a spectrum."""

import math

import numpy as np

from lmssim._plan.form import Gaussian
from lmssim._plan.link import AntennaElement, LinkPlan
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from lmssim.units import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
# Offsets of 0 or 1/2 would pair equal Doppler shifts, and 1/4 opposite ones.
_OFFSETS = (0.02, 0.23)


def _identity(process: Gaussian, plan: LinkPlan) -> tuple[str, int]:
    """The name of a process's random streams, and its turn among the offsets.

    Flat links count as the taps of one delay line. Links with delay lines have names of their own.
    """
    if process.link == 0 or plan.taps.delays_s is None:
        tap = process.link + process.tap
        return f"{tap}/{process.slot}", tap + 256 * process.slot
    number = process.tap + 256 * (process.slot + 64 * process.link)
    return f"link{process.link}/{process.tap}/{process.slot}", number


def _seen_from(
    element: AntennaElement, process: Gaussian, places: Floats, shift: float
) -> tuple[Floats, Floats]:
    """Directions (3, sinusoids) that all antennas share, and this antenna's amplitudes.

    The directions are a lattice over the sphere, whose elevations begin at the share `shift`.
    """
    assert isinstance(process.spectrum, AllAzimuths)
    steps = np.arange(places.size)
    azimuths = 2 * np.pi * places / places.size
    nodes_deg, powers = process.spectrum.arrivals(*element.patterns)
    below = (np.cumsum(powers) - powers / 2) / powers.sum()
    elevations_deg = np.interp((shift + _GOLDEN * steps) % 1, below, nodes_deg)
    level = np.cos(np.radians(elevations_deg))
    up = np.sin(np.radians(elevations_deg))
    directions = np.array([level * np.cos(azimuths), level * np.sin(azimuths), up])
    antennas = element.antenna, *element.patterns
    own, *every = (a.power_gain(elevations_deg) if a else steps**0 for a in antennas)
    weights = own / (np.mean(every, axis=0) + 1e-300) * (directions[0] >= -process.spectrum.cut)
    return directions, np.sqrt(weights / (weights.sum() + 1e-300))


def scatter_sinusoids(process: Gaussian, plan: LinkPlan, seed: int) -> SumOfSinusoids:
    """A circular Gaussian process of unit power, over metres travelled."""
    name, number = _identity(process, plan)
    turn = stream(seed, "scatter").random() + _GOLDEN * number
    if process.mixing and process.entry:
        # The entries' frequencies lie as far apart as they can, so that they soon decorrelate.
        name += f"/entry{process.entry}"
        turn += process.entry / len(process.mixing.root)
    phases = stream(seed, f"scatter/{name}").random(plan.sinusoids)
    places = np.arange(plan.sinusoids) + np.interp(turn % 1, (0, 1), _OFFSETS)
    if plan.element:
        shift = stream(seed, f"elevations/{name}").random()
        directions, amplitudes = _seen_from(plan.element, process, places, shift)
        shifts = directions[0]
        phases = phases + plan.element.position_m @ directions / plan.wavelength_m
    else:
        jitter = stream(seed, f"jitter/{name}").uniform(-0.1, 0.1, places.size)
        shifts, amplitudes = process.spectrum.sinusoids(places, jitter)
    cycles_per_m = process.doppler_ratio * shifts / plan.wavelength_m
    return SumOfSinusoids(cycles_per_m, phases, amplitudes, real=False)
