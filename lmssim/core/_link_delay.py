"""The delay of a pass as a waveform meets it, and which satellite's delay that is."""

import math
from collections.abc import Sequence

import numpy as np

from lmssim._plan.geometry import Geometry
from lmssim._plan.link import Bundle
from lmssim.errors import InputError
from lmssim.synthesis._satellite_doppler import follow
from lmssim.units import Floats, Gains, Integers

_PROBES = 4096


def delaying(bundle: Bundle) -> list[Geometry]:
    """The geometry of each satellite that selection may choose, or else the one that counts."""
    every = [branch.first.geometry for branch in bundle.branches]
    satellites = bundle.first.element is None
    if bundle.combining == "selection" and satellites and any(g.elevation_sine for g in every):
        return every
    return [bundle.first.geometry]


def strongest(gains: Sequence[Gains], taps: int) -> Integers:
    """The branch that selection takes at each sample, from the gains of each branch."""
    at_carrier = [own.reshape(len(own), -1, taps).sum(axis=-1, dtype=complex) for own in gains]
    return np.argmax([np.sum(h.real**2 + h.imag**2, axis=1) for h in at_carrier], axis=0)


def _least_path_s(geometry: Geometry) -> float:
    """The part of the whole delay that the geometry's own curve leaves out."""
    if not (geometry.elevation_sine and geometry.columns):
        raise InputError("The whole delay is that of a pass, and there is no [satellite].")
    if geometry.delay_s and not geometry.delay_is_residual:
        return geometry.least_delay_s
    return float(geometry.columns(np.linspace(0, geometry.end_s, _PROBES))["delay_s"].min())


class PassDelay:
    """One satellite's delay in samples. It lies between -`lead` and `most`."""

    def __init__(self, geometry: Geometry, rate_hz: float, whole: bool) -> None:
        self.geometry = geometry
        self._rate_hz = rate_hz
        self._fixed = _least_path_s(geometry) * rate_hz if whole else 0.0
        self.lead = self._most_drift = 0
        if curve := geometry.delay_s:
            times_s = np.linspace(0, geometry.end_s, _PROBES)
            if geometry.services:
                times_s = np.append(curve.knots_s[1:], curve.knots_s[2:] - 1e-6)
            self._most_drift = max(math.ceil(1.01 * curve.at(times_s).max() * rate_hz), 0)
        if geometry.delay_is_residual:
            self.lead = math.ceil(-geometry.least_delay_s * rate_hz)
        self.most = self._fixed + self._most_drift

    def at(self, samples: Floats) -> Floats:
        """At rising samples of the channel."""
        if not self.geometry.delay_s:
            return self._fixed + 0 * samples
        drifts = follow(self.geometry.delay_s, samples / self._rate_hz) * self._rate_hz
        return self._fixed + drifts.clip(-self.lead, self._most_drift)

    def of_input(self, sample: int, tap_delay: float = 0.0) -> float:
        """With a tap's own. It counts on arrival, for the pass moves on meanwhile."""
        delay = 0.0
        for _ in range(3):
            delay = tap_delay + self.at(np.array([sample + delay]))[0]
        return float(delay)
