"""From [mimo], [polarization] or NTN-CDL's elements to the law of a matrix."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lmssim._models.geometric.ntn_cdl import NtnCdl, cdl_rays
from lmssim._plan.caution import Caution
from lmssim._plan.link import LinkPlan, MatrixLaw
from lmssim._plan.spectra.rays import RAYS
from lmssim.errors import ScenarioError
from lmssim.presets._tables import table
from lmssim.scenario._elements import Element, field_of
from lmssim.scenario._matrices import (
    Complexes,
    Mimo,
    Polarization,
    as_array,
    correlation_matrix,
    faraday_rad,
)
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

_DEFAULTS = {
    "xpd_db": 15.0,
    "xpc_db": 5.0,
    "transmit_correlation": 0.4,
    "receive_correlation": 0.4,
    "shadowing_correlation": 0.9,
}
_PORTS = {"linear": ("vertical", "horizontal"), "circular": ("right", "left")}
_CORRELATIONS = "transmit_correlation", "receive_correlation", "shadowing_correlation"


class RayPorts(NamedTuple):
    """How each entry of an NTN-CDL sees the rays."""

    # (entries, 3), in wavelengths.
    places: Floats
    # (entries, 4): what multiplies each of a ray's four phasors.
    couplings: Complexes


def mimo_law(mimo: Mimo, base: LinkPlan) -> MatrixLaw:
    shape = mimo.receive, mimo.transmit
    direct = as_array(mimo.direct_matrix) if mimo.direct_matrix else np.ones(shape, complex)
    covariance = np.kron(
        correlation_matrix(mimo.receive_correlation, mimo.receive),
        correlation_matrix(mimo.transmit_correlation, mimo.transmit),
    )
    return MatrixLaw(shape, base, direct.ravel(), (covariance,))


def _leak(isolation_db: float) -> float:
    return 1 / (1 + 10 ** (isolation_db / 10))


def _leaking(share: float) -> Complexes:
    """Two ports that pass this share of the power to each other, and lose none."""
    return math.sqrt(1 - share) * np.eye(2) + 1j * math.sqrt(share) * np.eye(2)[::-1]


def _rotation(angle: float) -> Floats:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def _environment_db(given: float | str, scenario: Scenario, notes: list[str]) -> float:
    if not isinstance(given, str):
        return given
    rows = [row for row in table("mimosa") if given == f"mimosa-{row['state']}"]
    degrees = math.nan if scenario.satellite else scenario.elevation_deg
    row = next((r for r in rows[1:] if r["low_deg"] <= degrees <= r["high_deg"]), rows[0])
    note = (
        f"xpc_db is {row['xpr_db']:g} dB in all states, the mean that MIMOSA measured from "
        f"{row['low_deg']:g} to {row['high_deg']:g} degrees"
    )
    notes.append(Caution(note) if degrees < 10 or degrees > 45 else note)
    return row["xpr_db"]


def polarization_law(scenario: Scenario, base: LinkPlan, notes: list[str]) -> MatrixLaw:
    given = scenario.polarization
    assert given
    keys: dict[str, Any] = _DEFAULTS | {key: value for key, value in given if value is not None}
    if left := [key for key in _DEFAULTS if getattr(given, key) is None]:
        listed = ", ".join(f"{key} = {_DEFAULTS[key]:g}" for key in left)
        notes.append(
            f"[polarization] takes illustrative values, and not measured ones, for {listed}"
        )
    antenna = _leak(keys["xpd_db"])
    environment = _leak(_environment_db(keys["xpc_db"], scenario, notes))
    both = antenna * (1 - environment) + (1 - antenna) * environment
    sizes = np.sqrt([1 - both, both, both, 1 - both])
    ends = (correlation_matrix(keys[f"{end}_correlation"], 2) for end in ("receive", "transmit"))
    covariance = np.outer(sizes, sizes) * np.kron(*ends)

    # The ionosphere comes first, so it acts on the transmit side: H becomes H times the turn.
    angle = faraday_rad(given.faraday_deg, scenario.carrier_hz)
    hands = np.diag(np.exp([-1j * angle, 1j * angle]))
    turn = np.kron(np.eye(2), (_rotation(angle) if given.ports == "linear" else hands).T)
    direct = turn @ _leaking(antenna).ravel()
    covariance = turn @ covariance @ turn.conj().T
    columns = np.diag(covariance).real.reshape(2, 2).sum(axis=0)
    if np.ptp(columns) > 0.01:
        first_db, second_db = 10 * np.log10(np.maximum(columns, 1e-20))
        notes.append(
            "Faraday rotation adds up scatter that is correlated, so that of the two transmit "
            f"ports changes by {first_db:+.2f} and {second_db:+.2f} dB. With "
            "transmit_correlation = 0 it does not"
        )

    rho = keys["shadowing_correlation"]
    shadowing = as_array(rho).real if isinstance(rho, tuple) else rho + (1 - rho) * np.eye(4)
    return MatrixLaw((2, 2), base, direct, (covariance,), None if rho == 1 else shadowing)


def _elements(scenario: Scenario, model: NtnCdl) -> tuple[Sequence[Element], Sequence[Any]]:
    given = scenario.mimo or scenario.polarization
    if given is None:
        return model.receive_elements or [Element()], model.transmit_elements or ["vertical"]
    name = "mimo" if scenario.mimo else "polarization"
    if model.receive_elements or model.transmit_elements:
        raise ScenarioError(f"The model's elements and [{name}] both give the antennas. Keep one.")
    for key in (*_CORRELATIONS, "direct_matrix"):
        if getattr(given, key, None) is not None:
            short = f", or {name}.correlation" * (name == "mimo" and key in _CORRELATIONS)
            raise ScenarioError(f"With ntn-cdl the rays decide {name}.{key}. Remove it{short}.")
    if isinstance(given, Mimo):
        spacing_m = scenario.wavelength_m / 2
        row = [Element(forward_m=n * spacing_m) for n in range(given.receive)]
        return row, ["vertical"] * given.transmit
    if None not in (given.faraday_deg, model.faraday_deg):
        raise ScenarioError("faraday_deg is in [model] and in [polarization]. Keep one.")
    return [Element(polarization=port) for port in _PORTS[given.ports]], _PORTS[given.ports]


def cdl_law(scenario: Scenario, base: LinkPlan, notes: list[str]) -> tuple[MatrixLaw, RayPorts]:
    model = scenario.model
    assert isinstance(model, NtnCdl)
    rays = cdl_rays(model, scenario.elevation_deg, scenario.azimuth_deg, scenario.wavelength_m)
    elements, polarizations = _elements(scenario, model)
    dual = scenario.polarization or Polarization()
    receive = np.array([field_of(element.polarization) for element in elements])
    if dual.xpd_db is not None:
        receive = _leaking(_leak(dual.xpd_db)) @ receive
    angle = faraday_rad(dual.faraday_deg or model.faraday_deg, scenario.carrier_hz)
    transmit = np.array([_rotation(angle) @ field_of(port) for port in polarizations])
    places_m = [(element.forward_m, element.left_m, element.up_m) for element in elements]
    places = np.repeat(places_m, len(transmit), axis=0) / scenario.wavelength_m
    direct = (receive @ np.diag([1, -1]) @ transmit.T).ravel()
    direct = direct * np.exp(2j * np.pi * places @ rays.direct)

    xpr_db = rays.xpr_db if dual.xpc_db is None else _environment_db(dual.xpc_db, scenario, notes)
    cross = 10 ** (-xpr_db / 20)
    basis = np.array([field_of(port) for port in _PORTS[model.xpr_basis]]).conj().T
    couplings = np.kron(receive @ basis, transmit @ basis) * [1, cross, cross, 1]
    covariances = []
    for _, cluster in rays.clusters:
        phases = 2 * np.pi * np.tensordot(places, cluster.directions, 1)
        seen = (cluster.amplitudes * np.exp(1j * phases)).reshape(len(places), -1) / RAYS
        covariances.append(seen @ seen.conj().T * (couplings @ couplings.conj().T))
    if scenario.polarization and dual.ports != model.xpr_basis:
        notes.append(
            f"NTN-CDL's cross-polar ratio holds between {model.xpr_basis} polarisations, so its "
            f"scatter has no isolation between {dual.ports} ports. See model.xpr_basis"
        )
    if len(set(polarizations)) < len(polarizations):
        notes.append(
            "All rays leave the satellite in one direction, so its antennas of one polarisation "
            "give equal columns"
        )
    law = MatrixLaw((len(receive), len(transmit)), base, direct, tuple(covariances))
    return law, RayPorts(places, couplings)
