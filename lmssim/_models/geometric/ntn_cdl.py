"""3GPP's clustered delay lines for satellites, NTN-CDL-A to D (TR 38.811, 6.9.1)."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from lmssim._models.delay_lines.echoes import SpanS
from lmssim._plan.caution import Caution
from lmssim._plan.form import Fading, Gaussian, Path, Wave
from lmssim._plan.geometry import View
from lmssim._plan.spectra.rays import Arrival, Cluster, RaySpectrum
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps
from lmssim.presets._tables import table
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._base import KeyProblem, fold_word
from lmssim.scenario._elements import Element, PortPolarization, TerminalPattern
from lmssim.scenario._matrices import MAX_PORTS, FaradayDeg
from lmssim.scenario._model import Context, Model
from lmssim.scenario._values import Flag, number, one_of
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats, power

_TABLE_ELEVATION_DEG = 50
# Of the rays from their cluster's centre, for a spread of 1 degree (TR 38.901, Table 7.5-3).
_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
# What is left in a pattern's null, so that a level in dB stays finite.
_NULL = 1e-20
_BEARING_STEP_DEG = 2.0
SpreadDeg = Annotated[float, number(0.01, 110)]


class NtnCdl(Model):
    """3GPP's NTN-CDL-A to D: clusters of 20 rays, each with its direction and polarisation.

    $$h = \\sum_\\text{rays} \\sqrt{P/20} F_r^T M F_t e^{j 2\\pi r \\cdot (p + v t) / \\lambda}$$

    $F$ are the elements' fields, $M$ holds four random phases, $r$ points along the ray and $p$ is
    the receiving element's place (TR 38.811, 6.9.1; TR 38.901, 7.7.1). The rays turn with the
    scenario's `elevation_deg` and `azimuth_deg`. Without elements, [mimo] or [polarization], there
    is one link between vertical antennas.

    Args:
        profile: "A" and "B" have no line of sight, and "C" and "D" have one.
        delay_spread_s: The RMS delay spread.
        k_factor_db: For "C" and "D", the direct ray's power over that of all others. Without it,
            the table's 10 or 7 dB.
        azimuth_spread_deg: Scales the azimuths of arrival, by TR 38.901, eq. 7.7-5.
        zenith_spread_deg: Scales the zenith angles of arrival, by TR 38.811, eq. 6.9-2.
        receive_elements: The terminal's antennas, each an `Element` or a polarisation's name.
        transmit_elements: The polarisation of each of the satellite's. All rays leave it in one
            direction, so their places do not matter.
        pattern: The `TerminalPattern` of every receiving element. Without it they are isotropic.
        xpr_basis: Whether the cross-polar ratio holds between "linear" polarisations, as in 3GPP,
            or between the two "circular" hands.
        faraday_deg: The ionosphere's rotation of the plane of polarisation, or "3gpp".
        follow_satellite: Turns the rays as the satellite moves and the vehicle turns. Without it
            they stay as they are at the scenario's `elevation_deg` and `azimuth_deg`.

    >>> NtnCdl(profile="NTN-CDL-C", delay_spread_s=30e-9, transmit_elements=["right"]).profile
    'c'
    """

    kind: Literal["ntn-cdl"] = "ntn-cdl"
    profile: Annotated[str, one_of("a", "b", "c", "d")]
    delay_spread_s: SpanS
    k_factor_db: Annotated[float, number(-40, 60)] | None = None
    azimuth_spread_deg: SpreadDeg | None = None
    zenith_spread_deg: SpreadDeg | None = None
    receive_elements: (
        Annotated[tuple[Element, ...], Field(min_length=1, max_length=MAX_PORTS)] | None
    ) = None
    transmit_elements: (
        Annotated[tuple[PortPolarization, ...], Field(min_length=1, max_length=MAX_PORTS)] | None
    ) = None
    pattern: TerminalPattern | None = None
    xpr_basis: Annotated[str, one_of("linear", "circular")] = "linear"
    faraday_deg: FaradayDeg | None = None
    follow_satellite: Flag | None = None

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("profile"), str):
            keys["profile"] = fold_word(keys["profile"]).removeprefix("ntn-cdl").lstrip("-")
        if isinstance(given := keys.get("receive_elements"), list | tuple):
            keys["receive_elements"] = [
                {"polarization": one} if isinstance(one, str) else one for one in given
            ]
        given = keys.get("transmit_elements")
        if isinstance(given, list | tuple) and any(isinstance(e, Mapping | Element) for e in given):
            raise KeyProblem(
                "transmit_elements",
                'are polarisations alone, as in ["right", "left"]. Their places do not matter.',
            )
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.k_factor_db is not None and self.profile in "ab":
            raise KeyProblem(
                "k_factor_db", "has no effect: this profile has no line of sight. Use C or D."
            )
        return self

    def _bearing_step_deg(self) -> float | None:
        return _BEARING_STEP_DEG if self.follow_satellite else None

    def _notes(self, view: View, heard: float) -> Iterator[str]:
        moving = view.satellite_moves or view.turns
        if moving and self.follow_satellite is None:
            yield Caution(
                f"NTN-CDL keeps its rays as they are at elevation_deg = {view.given_deg[0]:g} and "
                f"azimuth_deg = {view.given_deg[1]:g} from the direction of travel. Only the speed "
                "and the satellite's Doppler, delay and loss follow the pass and the route. To "
                "turn the rays too, set model.follow_satellite = true"
            )
        if heard < 10 * _NULL:
            yield Caution(
                "No ray arrives within model.pattern, so the channel is all but zero. Point it at "
                "the satellite, or give it more angles"
            )

    def _reduce(self, context: Context) -> Taps:
        view = context.geometry
        wavelength_m = context.scenario.wavelength_m
        follows = self.follow_satellite and view.curves.direction
        angles_deg = (context.elevation_deg, context.azimuth_deg) if follows else view.given_deg
        rays = cdl_rays(self, *angles_deg, wavelength_m, context.antenna)
        place = tuple(along_m / wavelength_m for along_m in context.place_m)
        wave = Wave(context.wave.phase_rad)
        if not follows:
            phase_rad = wave.phase_rad + math.tau * float(np.dot(place, rays.direct))
            wave = Wave(phase_rad, round(float(rays.direct[0]), 12))
        taps = []
        for tap, (share, cluster) in enumerate(rays.clusters):
            process = Gaussian(context.link, tap, 0, RaySpectrum(cluster, place))
            paths = [Path(process, 10 * math.log10(share))]
            if tap == 0 and rays.direct_power:
                seen = replace(context, wave=wave, elevation_deg=angles_deg[0])
                paths.insert(0, seen.direct(10 * math.log10(rays.direct_power)))
            taps.append(TapPlan(Fading(tuple(paths)), rays.delays_s[tap]))
        heard = rays.direct_power + sum(share for share, _ in rays.clusters)
        return Taps(tuple(taps), tuple(self._notes(view, heard)))


class CdlRays(NamedTuple):
    """Powers include the terminal's pattern."""

    delays_s: tuple[float, ...]
    clusters: list[tuple[float, Cluster]]
    direct_power: float
    # The unit vector towards the direct ray.
    direct: Floats


def _scaled(angles_deg: Floats, powers: Floats, wanted_deg: float | None, wraps: bool) -> Floats:
    """Angles (rows, rays), spread about their mean (TR 38.901, annex A, and eq. 7.7-5)."""
    if wanted_deg is None:
        return angles_deg
    mean = powers @ np.exp(1j * np.radians(angles_deg)).mean(axis=1)
    mean_deg = math.degrees(cmath.phase(mean))
    spread_deg = math.degrees(math.sqrt(-2 * math.log(abs(mean))))
    apart_deg = angles_deg - mean_deg
    if wraps:
        apart_deg = (apart_deg + 180) % 360 - 180
    return mean_deg + apart_deg * wanted_deg / spread_deg


def _towards(azimuths_deg: Any, zeniths_deg: Any) -> Floats:
    """Unit vectors along a new first axis. Azimuths count from forward to the left."""
    azimuths, zeniths = np.broadcast_arrays(np.radians(azimuths_deg), np.radians(zeniths_deg))
    level = np.sin(zeniths)
    return np.array([level * np.cos(azimuths), level * np.sin(azimuths), np.cos(zeniths)])


@lru_cache(maxsize=64)
def cdl_rays(
    model: NtnCdl,
    elevation_deg: float,
    azimuth_deg: float,
    wavelength_m: float,
    antenna: Antenna | None,
) -> CdlRays:
    """The table, scaled and turned towards the satellite."""
    rows = [row for row in table("ntn_cdl") if row["profile"] == model.profile]

    def column(name: str) -> Floats:
        return np.array([row[name] for row in rows])

    in_sight = np.array([row["component"] == "los" for row in rows])
    powers = power(column("power_db"))
    delays = column("delay")
    if model.k_factor_db is not None:
        powers[~in_sight] *= powers[0] / powers[~in_sight].sum() / power(model.k_factor_db)
        delays /= math.sqrt(np.cov(delays, aweights=powers, ddof=0))
    powers /= powers.sum()

    offsets = ~in_sight[:, None] * _OFFSETS
    azimuths_deg = column("aoa_deg")[:, None] + column("c_asa_deg")[:, None] * offsets
    azimuths_deg = _scaled(azimuths_deg, powers, model.azimuth_spread_deg, wraps=True)
    # In the table the satellite is at 180 degrees, and ours counts clockwise from the travel.
    azimuths_deg = azimuths_deg - 180 - azimuth_deg
    zeniths_deg = column("zoa_deg")[:, None] + column("c_zsa_deg")[:, None] * offsets
    zeniths_deg = _scaled(zeniths_deg, powers, model.zenith_spread_deg, wraps=False)
    zeniths_deg = (zeniths_deg - (elevation_deg - _TABLE_ELEVATION_DEG)) % 360
    zeniths_deg = np.minimum(zeniths_deg, 360 - zeniths_deg)
    directions = _towards(azimuths_deg[:, :, None], zeniths_deg[:, None])

    gains = np.ones(directions.shape[1:])
    if pattern := model.pattern:
        axis = _towards(
            -(azimuth_deg if pattern.azimuth_deg is None else pattern.azimuth_deg),
            90 - (elevation_deg if pattern.elevation_deg is None else pattern.elevation_deg),
        )
        off_axis_deg = np.degrees(np.arccos(np.tensordot(axis, directions, 1).clip(-1, 1)))
        gains = pattern.power_gain(off_axis_deg, SPEED_OF_LIGHT_MPS / wavelength_m) + _NULL
    means = gains.mean(axis=(1, 2))
    direct_power = float(powers[0] * means[0] * in_sight[0])
    if antenna:
        gains = gains * (antenna.power_gain(90 - zeniths_deg)[:, None] + _NULL)
    shaped = gains.mean(axis=(1, 2))
    shares = powers * (shaped if antenna and antenna.diffuse_loss else means)
    direct = directions[:, 0, 0, 0]
    antennas = model.receive_elements, model.transmit_elements
    arrival = Arrival(
        tuple(direct.tolist()), rows[0]["xpr_db"], model.xpr_basis, model.faraday_deg, antennas
    )
    sizes = np.sqrt(gains / shaped[:, None, None])
    clusters = [
        (float(shares[n]), Cluster(directions[:, n], sizes[n], arrival, (model, n)))
        for n in np.flatnonzero(~in_sight).tolist()
    ]
    delays_s = tuple((model.delay_spread_s * delays[~in_sight]).tolist())
    return CdlRays(delays_s, clusters, direct_power, direct)
