"""From [mimo] and [polarization] to the weights of paths that have no direction."""

import math
from typing import Any, NamedTuple

import numpy as np

from lmssim._plan.caution import Caution
from lmssim._plan.geometry import View
from lmssim.presets._tables import table
from lmssim.scenario._matrices import (
    Complexes,
    Mimo,
    as_array,
    correlation_matrix,
    faraday_rad,
)
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

DEFAULTS = {
    "xpd_db": 15.0,
    "xpc_db": 5.0,
    "transmit_correlation": 0.4,
    "receive_correlation": 0.4,
    "shadowing_correlation": 0.9,
}


class Weights(NamedTuple):
    """Of the entries, which are counted row by row."""

    # What multiplies a wave.
    direct: Any
    # E[g_i conj g_k] for scatter g.
    covariance: Any
    # The correlation of their shadowing, or None where they share it.
    shadowing: Any = None


def _mimo(mimo: Mimo) -> Weights:
    shape = mimo.receive, mimo.transmit
    direct = as_array(mimo.direct_matrix) if mimo.direct_matrix else np.ones(shape, complex)
    covariance = np.kron(
        correlation_matrix(mimo.receive_correlation, mimo.receive),
        correlation_matrix(mimo.transmit_correlation, mimo.transmit),
    )
    return Weights(direct.ravel(), covariance)


def _leak(isolation_db: float) -> float:
    return 1 / (1 + 10 ** (isolation_db / 10))


def leaking(isolation_db: float) -> Complexes:
    """Two ports that pass some power to each other, and lose none."""
    share = _leak(isolation_db)
    return math.sqrt(1 - share) * np.eye(2) + 1j * math.sqrt(share) * np.eye(2)[::-1]


def rotation(angle: float) -> Floats:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def environment_db(given: float | str, view: View, notes: list[str]) -> float:
    if not isinstance(given, str):
        return given
    rows = [row for row in table("mimosa") if given == f"mimosa-{row['state']}"]
    degrees = math.nan if view.satellite_moves else view.given_deg[0]
    row = next((r for r in rows[1:] if r["low_deg"] <= degrees <= r["high_deg"]), rows[0])
    note = (
        f"xpc_db is {row['xpr_db']:g} dB in all states, the mean that MIMOSA measured from "
        f"{row['low_deg']:g} to {row['high_deg']:g} degrees"
    )
    notes.append(Caution(note) if degrees < 10 or degrees > 45 else note)
    return row["xpr_db"]


def _polarization(scenario: Scenario, view: View, notes: list[str]) -> Weights:
    given = scenario.polarization
    assert given
    keys: dict[str, Any] = DEFAULTS | {key: value for key, value in given if value is not None}
    if left := [key for key in DEFAULTS if getattr(given, key) is None]:
        listed = ", ".join(f"{key} = {DEFAULTS[key]:g}" for key in left)
        notes.append(
            f"[polarization] takes illustrative values, and not measured ones, for {listed}"
        )
    antenna = _leak(keys["xpd_db"])
    environment = _leak(environment_db(keys["xpc_db"], view, notes))
    both = antenna * (1 - environment) + (1 - antenna) * environment
    sizes = np.sqrt([1 - both, both, both, 1 - both])
    ends = (correlation_matrix(keys[f"{end}_correlation"], 2) for end in ("receive", "transmit"))
    covariance = np.outer(sizes, sizes) * np.kron(*ends)

    # The ionosphere comes first, so it acts on the transmit side: H becomes H times the turn.
    angle = faraday_rad(given.faraday_deg, scenario.carrier_hz)
    hands = np.diag(np.exp([-1j * angle, 1j * angle]))
    turn = np.kron(np.eye(2), (rotation(angle) if given.ports == "linear" else hands).T)
    direct = turn @ leaking(keys["xpd_db"]).ravel()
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
    return Weights(direct, covariance, None if rho == 1 else shadowing)


def kronecker_weights(scenario: Scenario, view: View, notes: list[str]) -> Weights:
    """With both tables, an entry is that of its two antennas times that of its two ports."""
    mimo = scenario.mimo or Mimo()
    antennas = _mimo(mimo)
    if not scenario.polarization:
        return antennas
    ports = _polarization(scenario, view, notes)
    # From (receive, transmit, receive port, transmit port) to the entries' order.
    places = np.arange(4 * antennas.direct.size).reshape(mimo.receive, mimo.transmit, 2, 2)
    order = places.swapaxes(1, 2).ravel()
    both = np.ix_(order, order)
    shared = np.ones(antennas.covariance.shape)
    return Weights(
        np.kron(antennas.direct, ports.direct)[order],
        np.kron(antennas.covariance, ports.covariance)[both],
        None if ports.shadowing is None else np.kron(shared, ports.shadowing)[both],
    )
