"""Where the scattered waves come from, how the antenna weighs them, and the shadowing's pace."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._values import Flag, LengthM, exclude, number, one_of
from lmssim.units import Floats

# The product of the corner frequency (rad/m) and the distance at which a three-pole Butterworth
# correlation, exp(-x)/2 + exp(-x/2) sin(sqrt(3) x/2 + pi/6), falls to 1/e.
BUTTERWORTH_CORNER = 1.963075720
# The SUI channels' Doppler spectrum, in rising powers of f / f_m (IEEE 802.16.3c-01/29r4).
ROUNDED_SPECTRUM = (1.0, 0.0, -1.72, 0.0, 0.785)


class Scattering(Description):
    """The directions of the scattered waves: all azimuths, and elevations up to a maximum.

    `rounded` is the Doppler spectrum of the SUI channels, and has no directions of its own.
    """

    kind: Annotated[str, one_of("clarke", "aulin", "parsons", "rounded")] = "clarke"
    max_elevation_deg: Annotated[float, number(0.01, 90)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        raised = self.kind in ("aulin", "parsons")
        if raised and self.max_elevation_deg is None:
            raise KeyProblem("max_elevation_deg", f'is missing. Kind "{self.kind}" needs it.')
        if not raised and self.max_elevation_deg is not None:
            raise KeyProblem(
                "max_elevation_deg",
                f'has no effect with kind "{self.kind}". Use "aulin" or "parsons", or remove it.',
            )
        return self

    def _density(self, elevation_deg: Floats) -> Floats:
        """Per degree, within the maximum elevation (Aulin 1979; Parsons and Turkmani 1991)."""
        assert self.max_elevation_deg is not None
        beta, top = np.radians(elevation_deg), math.radians(self.max_elevation_deg)
        if self.kind == "aulin":
            return np.radians(np.cos(beta) / (2 * math.sin(top)))
        return np.radians(np.pi / (4 * top) * np.cos(np.pi * beta / (2 * top)))


class Antenna(Description):
    """A power pattern in elevation: cos^2 about a peak, or a table in dB."""

    peak_deg: Annotated[float, number(-90, 90)] | None = None
    half_width_deg: Annotated[float, number(0.1, 180)] | None = None
    elevations_deg: (
        Annotated[
            tuple[Annotated[float, number(-90, 90)], ...], Field(min_length=2, max_length=2000)
        ]
        | None
    ) = None
    gains_db: tuple[Annotated[float, number(-300, 100)], ...] | None = None
    diffuse_loss: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key, value in self if value is not None} - {"diffuse_loss"}
        if given not in ({"peak_deg", "half_width_deg"}, {"elevations_deg", "gains_db"}):
            raise ValueError("give peak_deg with half_width_deg, or elevations_deg with gains_db.")
        if self.elevations_deg is not None and self.gains_db is not None:
            if len(self.elevations_deg) != len(self.gains_db):
                raise KeyProblem("gains_db", "needs one value for each of elevations_deg.")
            if any(low >= high for low, high in pairwise(self.elevations_deg)):
                raise KeyProblem("elevations_deg", "must rise from each value to the next.")
        return self

    def _corners_deg(self) -> tuple[float, ...]:
        if self.peak_deg is not None and self.half_width_deg is not None:
            return self.peak_deg - self.half_width_deg, self.peak_deg + self.half_width_deg
        return self.elevations_deg or ()

    def _gain(self, elevation_deg: Floats) -> Floats:
        """The power gain relative to the peak. It is zero outside the lobe or the table."""
        if self.peak_deg is not None and self.half_width_deg is not None:
            offset = (elevation_deg - self.peak_deg) / self.half_width_deg
            return np.where(np.abs(offset) < 1, np.cos(np.pi / 2 * offset) ** 2, 0.0)
        assert self.elevations_deg is not None
        assert self.gains_db is not None
        gain_db = np.interp(elevation_deg, self.elevations_deg, self.gains_db, -np.inf, -np.inf)
        return 10 ** ((gain_db - max(self.gains_db)) / 10)


def arrivals(scattering: Scattering, *antennas: Antenna | None) -> tuple[Floats, Floats]:
    """Quadrature nodes in elevation (degrees), and the scattered power that each brings.

    The powers sum to the share that the antenna collects, or to the mean share of several.
    """
    top = scattering.max_elevation_deg
    if top is None:
        elevation_deg, weights = np.zeros(1), np.ones(1)
    else:
        corners = [corner for a in antennas if a for corner in a._corners_deg()]
        edges = np.unique(np.clip([*np.linspace(-top, top, 65), *corners], -top, top))
        nodes, shares = np.polynomial.legendre.leggauss(8)
        widths = np.diff(edges)[:, None]
        elevation_deg = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
        weights = (widths * shares / 2).ravel() * scattering._density(elevation_deg)
    gains = [a._gain(elevation_deg) if a else np.ones_like(weights) for a in antennas or (None,)]
    weights = weights * np.mean(gains, axis=0)
    return elevation_deg[weights > 0], weights[weights > 0]


class Shadowing(Description):
    """The correlation of the shadowing's level in dB, along the route."""

    kind: Annotated[str, one_of("gaussian", "exponential", "butterworth")] = "gaussian"
    correlation_m: LengthM | None = None
    f_ratio: Annotated[float, number(1, 1e7)] | None = None

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "f_ratio", "correlation_m")
        return keys if "f_ratio" in keys else {"correlation_m": 2.0, **keys}

    def _correlation_m(self, wavelength_m: float) -> float:
        """`f_ratio` is the maximum Doppler over the 3 dB cut-off of the shadowing's spectrum."""
        if self.correlation_m is not None:
            return self.correlation_m
        assert self.f_ratio is not None
        corner = {
            "gaussian": 2 * math.sqrt(math.log(2)),
            "exponential": 1.0,
            "butterworth": BUTTERWORTH_CORNER,
        }[self.kind]
        return corner * self.f_ratio * wavelength_m / (2 * math.pi)
