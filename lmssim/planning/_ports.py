"""How antennas see a tap: by its direction, by its clusters of rays, or else by a correlation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lmssim._plan.form import Fading, Form, Gaussian, Redrawn, Switching, Wave, paths
from lmssim._plan.geometry import View
from lmssim._plan.link import LinkPlan
from lmssim._plan.moving import Moving, over_time, turn_rate
from lmssim._plan.spectra.rays import RAYS, Arrival, Cluster, RaySpectrum
from lmssim._plan.tap_plan import Position, TapPlan
from lmssim._plan.taps import scaled
from lmssim.errors import ScenarioError
from lmssim.planning._matrix_laws import (
    DEFAULTS,
    Weights,
    environment_db,
    kronecker_weights,
    leaking,
    rotation,
)
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._elements import Element, field_of
from lmssim.scenario._matrices import Complexes, Polarization, as_array, faraday_rad
from lmssim.scenario._model import NULL_GAIN, Context
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

_PORTS = {"linear": ("vertical", "horizontal"), "circular": ("right", "left")}
_CORRELATIONS = "transmit_correlation", "receive_correlation", "shadowing_correlation"
# The finest detail of an antenna's pattern, as cycles in a radian.
_PATTERN_CYCLES = 100


def receive_places_m(scenario: Scenario) -> tuple[Position, ...]:
    """Those of [diversity] or of [mimo], or else the vehicle's reference point."""
    if scenario.diversity and scenario.diversity.antennas:
        return tuple((a.forward_m, a.left_m, a.up_m) for a in scenario.diversity.antennas)
    mimo = scenario.mimo
    if mimo and mimo.receive_places_m:
        return tuple(map(tuple, as_array(mimo.receive_places_m).real.tolist()))
    spacing_m = scenario.wavelength_m / 2
    return tuple((n * spacing_m, 0.0, 0.0) for n in range(mimo.receive if mimo else 1))


def _phase(place: Floats, towards: Any) -> Any:
    """What a plane wave from a direction has at a place, which is given in wavelengths."""
    return over_time(lambda u: np.exp(2j * np.pi * (u @ place)), towards)


def _at_place(
    tap: TapPlan, place_m: Position, view: View, wavelength_m: float, offset: bool
) -> TapPlan:
    """With `offset`, the link already gives the satellite's wave its phase at this place."""
    if not any(place_m):
        return tap
    place = np.array(place_m) / wavelength_m
    sources = (path.source for path in paths(tap.fading))
    steered = all(one.doppler_ratio is None for one in sources if isinstance(one, Wave))
    factors = [_phase(-place, view.towards)] if offset and steered else []
    if nearby := tap._nearby:  # noqa: SLF001
        # That counts from the satellite's wavefront at the place.
        gain, polarization = nearby(place_m)
        tap = replace(tap, gain=gain, polarization=polarization, _nearby=None)
        factors = [] if factors else [_phase(place, view.towards)]
    else:
        factors.append(_phase(place, tap.direction))
    if not factors:
        return tap
    factor = over_time(lambda *each: math.prod(each), *factors)
    size = float(np.linalg.norm(place))
    return scaled(
        tap, factor, view.end_s, size * (turn_rate(tap.direction) + turn_rate(view.towards))
    )


def _pattern(antenna: Antenna, towards: Floats) -> Floats:
    elevation_deg = np.degrees(np.arcsin(towards[..., 2].clip(-1, 1)))
    return np.sqrt(np.maximum(antenna.power_gain(elevation_deg), NULL_GAIN))


def cluster_of(form: Form) -> Cluster | None:
    """That of one state's paths."""
    sources = [path.source for path in form.paths] if isinstance(form, Fading) else []
    spectra = (source.spectrum for source in sources if isinstance(source, Gaussian))
    return next((one.cluster for one in spectra if isinstance(one, RaySpectrum)), None)


def with_waves_ahead(form: Form, wavelengths: float) -> Form:
    """An antenna further ahead has the phase that a wave's own Doppler gives it on the way."""

    def met(source: Any) -> Any:
        if not (isinstance(source, Wave) and source.doppler_ratio):
            return source
        phase_rad = source.phase_rad + math.tau * source.doppler_ratio * wavelengths
        return replace(source, phase_rad=phase_rad)

    if isinstance(form, Switching):
        return replace(form, states=tuple(with_waves_ahead(s, wavelengths) for s in form.states))
    if isinstance(form, Redrawn):
        return replace(form, wave=met(form.wave))
    if cluster_of(form):  # Its direct ray has a direction, and so a phase at any place.
        return form
    return Fading(tuple(replace(path, source=met(path.source)) for path in form.paths))


def at_antenna(tap: TapPlan, context: Context) -> TapPlan:
    """A tap that has a direction, as the antenna of a link sees it."""
    view = context.geometry
    tap = _at_place(tap, context.place_m, view, context.scenario.wavelength_m, offset=True)
    if not (context.antenna and context.antenna.direct_loss):
        return tap
    factor = over_time(partial(_pattern, context.antenna), tap.direction)
    return scaled(tap, factor, view.end_s, _PATTERN_CYCLES * turn_rate(tap.direction))


class Ports:
    """The antennas at both ends of a link. Entries are counted row by row.

    With [mimo] and [polarization] together, each antenna has two ports, which are neighbours.
    """

    def __init__(self, scenario: Scenario, base: LinkPlan, notes: list[str]) -> None:
        self._scenario = scenario
        self._view = base.view
        self._notes = notes
        spectra = [process.spectrum for process in base.scatter]
        clusters = [one.cluster for one in spectra if isinstance(one, RaySpectrum)]
        antennas = {cluster.arrival.antennas for cluster in clusters}
        own = (None, None) if not any(map(any, antennas)) else antennas.pop()
        self._dual = scenario.polarization or Polarization()
        self.is_matrix = bool(scenario.mimo or scenario.polarization or any(own))
        if any(own):
            self._check_own_antennas(len(antennas) or len(clusters) < len(spectra))
        elif clusters and len(clusters) == len(spectra):
            self._check_left_to_rays()
        ports = _PORTS[self._dual.ports] if scenario.polarization else ("vertical",)
        places_m = receive_places_m(scenario) if scenario.mimo else [(0.0, 0.0, 0.0)]
        self._receive: Sequence[Element] = own[0] or [
            Element.model_construct(forward_m=x, left_m=y, up_m=z, polarization=port)
            for x, y, z in places_m
            for port in ports
        ]
        self._transmit = own[1] or ports * (scenario.mimo.transmit if scenario.mimo else 1)
        self.shape = len(self._receive), len(self._transmit)
        self._places_m = [(e.forward_m, e.left_m, e.up_m) for e in self._receive]
        # Of each entry's receiving antenna, in wavelengths.
        self.places = np.repeat(self._places_m, self.shape[1], axis=0) / scenario.wavelength_m
        self._couplings: dict[Arrival, tuple[Complexes, Complexes]] = {}

    def _check_own_antennas(self, others: int) -> None:
        if self._scenario.mimo or self._scenario.polarization:
            name = "mimo" if self._scenario.mimo else "polarization"
            raise ScenarioError(
                f"The model's elements and [{name}] both give the antennas. Keep one."
            )
        if others:
            raise ScenarioError(
                "The elements of an ntn-cdl are the antennas of the whole channel, so every state "
                "and zone must be an ntn-cdl with the same. Or use [mimo] or [polarization]."
            )

    def _check_left_to_rays(self) -> None:
        for name in ("mimo", "polarization"):
            for key in (*_CORRELATIONS, "direct_matrix"):
                if getattr(getattr(self._scenario, name), key, None) is not None:
                    short = (
                        ", or mimo.correlation" if name == "mimo" and key in _CORRELATIONS else ""
                    )
                    raise ScenarioError(
                        f"With ntn-cdl the rays decide {name}.{key}. Remove it{short}."
                    )

    @cached_property
    def weights(self) -> Weights:
        """For the paths that have no direction."""
        return kronecker_weights(self._scenario, self._view, self._notes)

    def _fields(self, xpd_db: float | None, faraday_deg: Any) -> tuple[Complexes, Complexes, Any]:
        """The receiving ports' fields, those that reach the ground, and the ports' leak."""
        receive = np.array([field_of(element.polarization) for element in self._receive])
        turn = rotation(faraday_rad(faraday_deg, self._scenario.carrier_hz))
        transmit = np.array([turn @ field_of(port) for port in self._transmit])
        leak: Any = np.eye(len(receive))
        if xpd_db is not None:
            leak = np.kron(np.eye(len(receive) // 2), leaking(xpd_db))
        return receive, transmit, leak

    def seen_at(self, tap: TapPlan, entry: int) -> TapPlan:
        """A tap with a direction, in one entry: F_r^H M F_t at the place of its antenna."""
        row, column = divmod(entry, self.shape[1])
        view = self._view
        tap = _at_place(tap, self._places_m[row], view, self._scenario.wavelength_m, offset=False)
        if not self._scenario.polarization:
            return tap
        xpd_db = DEFAULTS["xpd_db"] if self._dual.xpd_db is None else self._dual.xpd_db
        receive, transmit, leak = self._fields(xpd_db, self._dual.faraday_deg)
        heard = (leak @ receive.conj())[row]
        given = np.eye(2) if tap.polarization is None else tap.polarization
        factor = over_time(partial(np.tensordot, b=np.outer(heard, transmit[column])), given)
        band_hz = tap.polarization.band_hz if isinstance(tap.polarization, Moving) else 0.0
        return scaled(replace(tap, polarization=None), factor, view.end_s, band_hz)

    def couplings(self, arrival: Arrival) -> tuple[Complexes, Complexes]:
        """Of each entry: what multiplies the direct ray, and a cluster's four random phasors."""
        if arrival not in self._couplings:
            self._couplings[arrival] = self._coupled(arrival)
        return self._couplings[arrival]

    def _coupled(self, arrival: Arrival) -> tuple[Complexes, Complexes]:
        """By TR 38.901, eq. 7.5-22 and 7.5-29."""
        dual = self._dual
        if None not in (dual.faraday_deg, arrival.faraday_deg):
            raise ScenarioError("faraday_deg is in [model] and in [polarization]. Keep one.")
        receive, transmit, leak = self._fields(dual.xpd_db, dual.faraday_deg or arrival.faraday_deg)
        receive = leak @ receive
        direct = (receive @ np.diag([1, -1]) @ transmit.T).ravel()
        xpr_db = arrival.xpr_db
        if dual.xpc_db is not None:
            xpr_db = environment_db(dual.xpc_db, self._view, self._notes)
        cross = 10 ** (-xpr_db / 20)
        basis = np.array([field_of(port) for port in _PORTS[arrival.xpr_basis]]).conj().T
        if self._scenario.polarization and dual.ports != arrival.xpr_basis:
            self._notes.append(
                f"NTN-CDL's cross-polar ratio holds between {arrival.xpr_basis} polarisations, so "
                f"its scatter has no isolation between {dual.ports} ports. See model.xpr_basis"
            )
        if len(set(self._transmit)) < len(self._transmit):
            self._notes.append(
                "All rays leave the satellite in one direction, so its antennas of one "
                "polarisation give equal columns"
            )
        return (
            direct * np.exp(2j * np.pi * self.places @ arrival.direct),
            np.kron(receive @ basis, transmit @ basis) * [1, cross, cross, 1],
        )

    def covariance(self, cluster: Cluster) -> Complexes:
        """E[g_i conj g_k] of a cluster in the entries, over all draws."""
        couplings = self.couplings(cluster.arrival)[1]
        phases = 2 * np.pi * np.tensordot(self.places, cluster.directions, 1)
        seen = (cluster.amplitudes * np.exp(1j * phases)).reshape(len(self.places), -1) / RAYS
        return seen @ seen.conj().T * (couplings @ couplings.conj().T)
