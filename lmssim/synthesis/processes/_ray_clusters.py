"""The rays of a cluster: a seed pairs their angles, and gives each its four phases."""

import math
from typing import Any

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import phasor, store_complex
from lmssim._jit.vectors import LANES, fma, load, splat
from lmssim._plan.form import Gaussian
from lmssim._plan.link import LinkPlan
from lmssim._plan.spectra.rays import RAYS, RaySpectrum
from lmssim.synthesis._random_streams import NumberedStreams, stream
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from lmssim.units import Floats, Gains, Integers

# Uniform numbers for one cluster: its pairing, and then the phases.
_DRAWS = 5 * RAYS


def _stream(process: Gaussian) -> str:
    return f"rays/{process.tap}" + (f"/satellite{process.link}" if process.link else "")


def _rays(process: Gaussian, uniforms: Floats, carried: Floats | None = None) -> tuple[Floats, Any]:
    """Doppler shifts over f_m and complex amplitudes, (draws, RAYS), from (draws, _DRAWS).

    `carried` adds to the phase of each pairing, in cycles.
    """
    spectrum = process.spectrum
    assert isinstance(spectrum, RaySpectrum)
    ranks, *cycles = np.split(uniforms, 5, axis=1)
    paired = np.arange(RAYS), np.argsort(ranks, axis=1)
    directions = spectrum.cluster.directions[:, *paired]
    place = sum(along * axis for along, axis in zip(spectrum.place, directions, strict=True))
    if carried is not None:
        place = place + carried[paired]
    phasors = (
        weight * np.exp(2j * np.pi * (own + place))
        for weight, own in zip(spectrum.coupling, cycles, strict=True)
        if weight
    )
    return directions[0], sum(phasors) * spectrum.cluster.amplitudes[paired] / math.sqrt(RAYS)


def ray_sinusoids(process: Gaussian, plan: LinkPlan, seed: int, step: int) -> SumOfSinusoids:
    """Over metres travelled. The power is 1 in the mean over seeds."""
    uniforms = stream(seed, _stream(process)).random((1, _DRAWS))
    assert isinstance(process.spectrum, RaySpectrum)
    carried = plan.carried_cycles[process.spectrum.cluster.name][step]
    (shifts,), (amplitudes,) = _rays(process, uniforms, carried)
    phases = np.angle(amplitudes) / math.tau
    return SumOfSinusoids(shifts / plan.wavelength_m, phases, np.abs(amplitudes), real=False)


def ray_realizations(process: Gaussian, seed: int, numbers: Integers, wavelengths: Floats) -> Gains:
    """Each realisation with rays of its own, at the distances (realisations, samples)."""
    uniforms = NumberedStreams(seed, _stream(process)).uniform(numbers, 0, _DRAWS)
    shifts, amplitudes = _rays(process, np.ascontiguousarray(uniforms.T))
    out = np.empty(wavelengths.shape, np.complex64)
    _sum_rays(shifts, amplitudes.astype(np.complex64), np.ascontiguousarray(wavelengths), out)
    return out.ravel()


@kernel
def _sum_rays(shifts: Floats, amplitudes: Gains, x: Floats, out: Gains) -> None:
    for row in range(len(x)):
        for at in range(0, x.shape[1], LANES):
            count = x.shape[1] - at
            here = load(x[row], at, count)
            real = imaginary = splat(np.float32(0))
            for ray in range(shifts.shape[1]):
                cosine, sine = phasor(here * shifts[row, ray])
                size = amplitudes[row, ray]
                real = fma(cosine, size.real, fma(sine, -size.imag, real))
                imaginary = fma(sine, size.real, fma(cosine, size.imag, imaginary))
            store_complex(out[row].view(np.float32), at, count, real, imaginary)
