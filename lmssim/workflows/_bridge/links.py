"""The uplink's channel, which shares the downlink's states and geometry."""

import dataclasses
import math
from typing import Any

from lmssim import _checks
from lmssim._plan.form import Redrawn, state_forms
from lmssim.core._channel import Channel
from lmssim.errors import InputError
from lmssim.io._load import load
from lmssim.planning._resolve import resolve
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._state_durations import Length


def _state_laws(scenario: Scenario) -> list[Any]:
    """Everything besides the seed that decides which state holds when."""
    laws: list[Any] = []
    for plan in resolve(scenario).links:
        for start_s, taps in plan.elevation_steps or [(0.0, plan.taps)]:
            for form in taps.forms:
                for place, states in state_forms(form):
                    ramps = (states.laws, states.ramp_line) if isinstance(states, Redrawn) else ()
                    laws.append((start_s, place, states.chain, ramps))
    return laws


def _alike(first: Any, second: Any) -> bool:
    """Equal but for rounding, since speeds pass through the wavelength and back."""
    if dataclasses.is_dataclass(first) and type(first) is type(second):
        names = [field.name for field in dataclasses.fields(first) if field.compare]
        return all(_alike(getattr(first, name), getattr(second, name)) for name in names)
    if isinstance(first, Length) and type(first) is type(second):
        return _alike(list(first), list(second))
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(_alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-12)
    return bool(first == second)


def _own_set(scenario: Scenario, other: Scenario) -> str | None:
    """The name of a published set that one scenario uses, and the other does not."""
    shared = resolve(other).notes
    notes = (note for note in resolve(scenario).notes if note not in shared)
    return next((note for note in notes if "parameter set:" in note), None)


def uplink_channel(forward: Channel, carrier_hz: float | None) -> Channel:
    """The same drive and pass on another carrier.

    Doppler frequencies that the scenario gives in hertz grow with the carrier, so that the speeds
    behind them stay the same.

    Args:
        forward: The forward direction's channel.
        carrier_hz: The uplink's carrier. None keeps the downlink's.
    """
    if carrier_hz is None:
        return forward
    carrier_hz = _checks.number("--return-carrier-hz", carrier_hz, 0, 1e15)
    scenario = forward.scenario
    keys = {"carrier_hz": carrier_hz}
    for key in ("max_doppler_hz", "satellite_doppler_hz"):
        if doppler_hz := getattr(scenario, key):
            keys[key] = doppler_hz * (carrier_hz / scenario.carrier_hz)
    try:
        uplink = load(scenario, **keys)
    except InputError as error:
        raise InputError(f"--return-carrier-hz {carrier_hz:g}: {error}") from None
    if not _alike(_state_laws(scenario), _state_laws(uplink)):
        own = _own_set(uplink, scenario)
        cause = (
            f'selects "{own}" in place of "{_own_set(scenario, uplink)}"'
            if own
            else f"changes the states of the model {scenario.model.model_dump()['kind']}"
        )
        raise InputError(
            f"--return-carrier-hz {carrier_hz:g} {cause}, so the two directions would not be "
            "shadowed together. Choose a nearer carrier, give the model's parameters yourself, or "
            "run a bridge for each direction."
        )
    return Channel(uplink)


def uplink_noise_seed(forward_noise_seed: int) -> int:
    """The next seed, so that the two receivers have independent noise."""
    return (forward_noise_seed + 1) % 2**256
