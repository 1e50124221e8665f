"""The [scattering] table: which Doppler spectrum the scattered waves have."""

import math
from dataclasses import fields, replace
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from lmssim._plan.spectra.directions import (
    AllAzimuths,
    AulinSpectrum,
    ClarkeSpectrum,
    ParsonsSpectrum,
)
from lmssim._plan.spectra.shapes import (
    FlatSpectrum,
    GaussianSpectrum,
    RoundedSpectrum,
    TableSpectrum,
    VonMisesSpectrum,
)
from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._values import AngleDeg, exclude, number, one_of

# Each class takes the keys of its own fields' names.
_SPECTRA: dict[str, type[Spectrum]] = {
    "clarke": ClarkeSpectrum,
    "aulin": AulinSpectrum,
    "parsons": ParsonsSpectrum,
    "rounded": RoundedSpectrum,
    "flat": FlatSpectrum,
    "gaussian": GaussianSpectrum,
    "von-mises": VonMisesSpectrum,
    "table": TableSpectrum,
}
_DEFAULTS = {"std_ratio": math.sqrt(0.5), "mean_ratio": 0.0, "mean_azimuth_deg": 0.0}
_NOT_HZ = "It is a ratio to the maximum Doppler frequency, not Hz."
_Rows = Field(min_length=2, max_length=10_000)
_Ratio = Annotated[float, number(-10, 10, _NOT_HZ, _NOT_HZ)]
_Density = Annotated[float, number(0, 1e100, below="For decibels, use densities_db.")]


def _keys_of(kind: str) -> list[str]:
    return [field.name for field in fields(_SPECTRA[kind]) if not field.kw_only]


class Scattering(Description):
    r"""The Doppler spectrum of the scattered waves, over $x = f / f_m$.

    $$S_\text{clarke}(x) = \frac{1}{\pi \sqrt{1 - x^2}}, \quad |x| < 1$$

    Args:
        kind: "clarke", which may be written "jakes", is that of level waves from all azimuths
            (Clarke 1968). "aulin" (Aulin 1979) and "parsons" (Parsons and Turkmani 1991) spread
            them in elevation. "rounded" is that of the SUI channels.
        max_elevation_deg: For "aulin" and "parsons", the highest elevation of a wave.
        std_ratio: For "gaussian", the standard deviation of $x$. Without it, 0.707, which gives the
            crossing rates of Clarke's spectrum.
        mean_ratio: For "gaussian", the mean of $x$. Without it, 0.
        concentration: For "von-mises", $\kappa$ in the density
            $e^{\kappa \cos(\alpha - \bar\alpha)}$ of the waves' azimuth. At 0 the spectrum is
            Clarke's.
        mean_azimuth_deg: For "von-mises", $\bar\alpha$ from the direction of travel. Without it, 0.
        doppler_ratios: For "table", rising values of $x$.
        densities: For "table", the power density at each, on any linear scale. It runs straight
            between rows, and is zero outside them.
        densities_db: In place of `densities`, the density in dB. It runs straight in dB.

    >>> Scattering(kind="von-mises", concentration=3).mean_azimuth_deg
    0.0
    """

    kind: Annotated[str, one_of(*_SPECTRA)] = "clarke"
    max_elevation_deg: Annotated[float, number(0.01, 90)] | None = None
    std_ratio: Annotated[float, number(1e-3, 2, above=_NOT_HZ)] | None = None
    mean_ratio: Annotated[float, number(-1, 1, _NOT_HZ, _NOT_HZ)] | None = None
    concentration: Annotated[float, number(0, 1000)] | None = None
    mean_azimuth_deg: AngleDeg | None = None
    doppler_ratios: Annotated[tuple[_Ratio, ...], _Rows] | None = None
    densities: Annotated[tuple[_Density, ...], _Rows] | None = None
    densities_db: Annotated[tuple[Annotated[float, number(-400, 400)], ...], _Rows] | None = None

    @classmethod
    def _keys_for(cls, kind: object) -> list[str]:
        return scattering_keys(str(kind)) or cls._known_keys()

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "densities_db", "densities")
        if keys.get("kind") == "jakes":
            keys["kind"] = "clarke"
        kind = keys.get("kind")
        own = _keys_of(kind) if isinstance(kind, str) and kind in _SPECTRA else []
        return {key: value for key, value in _DEFAULTS.items() if key in own} | keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        own = _keys_of(self.kind)
        optional = {"densities_db", "densities" if self.densities_db else ""}
        for key, value in self:
            if key in own and value is None and key not in optional:
                raise KeyProblem(key, f'is missing. Kind "{self.kind}" needs it.')
            if key not in (*own, "kind") and value is not None:
                users = " or ".join(f'"{kind}"' for kind in _SPECTRA if key in _keys_of(kind))
                raise KeyProblem(
                    key, f'has no effect with kind "{self.kind}". Use {users}, or remove it.'
                )
        if self.doppler_ratios:
            key = "densities" if self.densities else "densities_db"
            if len(getattr(self, key)) != len(self.doppler_ratios):
                raise KeyProblem(key, "needs one value for each of doppler_ratios.")
            if any(high - low < 1e-12 for low, high in pairwise(self.doppler_ratios)):
                raise KeyProblem(
                    "doppler_ratios", "must rise from each value to the next, by 1e-12 or more."
                )
            if self.densities and not any(self.densities):
                raise KeyProblem("densities", "are all zero. Give the spectrum some power.")
        return self


def scattering_keys(kind: str) -> list[str] | None:
    """The keys that go with a kind of scattering, or None if it is not known."""
    return ["kind", *_keys_of(kind)] if kind in _SPECTRA else None


@lru_cache(maxsize=64)
def spectrum_of(scattering: Scattering, antenna: Antenna | None = None) -> Spectrum:
    """The spectrum as this antenna sees it. A ValueError continues the sentence "antenna ..."."""
    keys = {key: getattr(scattering, key) for key in _keys_of(scattering.kind)}
    spectrum = _SPECTRA[scattering.kind](**keys)
    if antenna is None:
        return spectrum
    if not isinstance(spectrum, AllAzimuths):
        raise ValueError(f'has no effect with scattering "{scattering.kind}". Remove it.')
    spectrum = replace(spectrum, antenna=antenna)
    if spectrum.arrivals()[1].sum() < 1e-12:
        raise ValueError(
            "sees no scatterer: its pattern is zero wherever waves arrive. Widen it, or raise "
            'scattering.max_elevation_deg (kind "aulin" or "parsons"). SUI takes no antenna.'
        )
    return spectrum
