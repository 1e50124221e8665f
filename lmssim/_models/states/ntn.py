"""The environments of 3GPP TR 38.811: line of sight, shadow fading, clutter loss and NTN-TDL."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from lmssim._models.states.by_elevation import (
    ntn_interpolation_notes,
    ntn_los_probability,
    stretch_means_m,
)
from lmssim._models.states.markov import switch
from lmssim._plan.caution import Caution
from lmssim._plan.form import Chain, Fading, Wave
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.presets._tables import table_rows
from lmssim.scenario._base import fold_word
from lmssim.scenario._model import Context, FollowsElevation, HasStates
from lmssim.scenario._state_durations import ExponentialLength
from lmssim.scenario._values import DistanceM, Flag, allowing, check_number, number, one_of
from lmssim.units import Floats

# The carriers for which each band's tables are taken without a warning.
_BANDS_GHZ = {"S": (1, 4), "Ka": (17, 40)}
# The line of sight's Doppler over the maximum Doppler, in 3GPP TR 38.901, 7.7.2.
NTN_DIRECT_DOPPLER_RATIO = 0.7
_NOT_HZ = "It is a ratio to the maximum Doppler frequency, not Hz."


def _ratio_or_satellite(value: Any) -> Any:
    if not isinstance(value, str):
        return check_number(value, -1, 1, _NOT_HZ, _NOT_HZ)
    if fold_word(value) != "satellite":
        raise ValueError('must be a number from -1 to 1, or "satellite".')
    return "satellite"


DirectRatio = Annotated[
    float | Literal["satellite"], allowing('-1 to 1, or "satellite"', _ratio_or_satellite)
]


def _spread(delays: Floats, powers: Floats) -> float:
    return math.sqrt(max(float(powers @ delays**2 - (powers @ delays) ** 2), 0))


def _profile(name: str, k_db: float, spread_s: float) -> tuple[float, Floats, Floats]:
    """The direct wave's power, and the delays and powers of the scatter (TR 38.901, 7.7.3, 7.7.6).

    K is the direct wave's power over that of all scatter, and the total power is 1.
    """
    rows = table_rows("ntn_tdl", profile=name, component="rayleigh")
    delays = np.array([row["delay"] for row in rows])
    powers = np.array([10 ** (row["power_db"] / 10) for row in rows])
    k = 10 ** (k_db / 10)
    powers /= powers.sum() * (1 + k)
    return k / (1 + k), delays * spread_s / _spread(delays, powers), powers


def _on_octaves(delays_s: Floats, powers: Floats) -> dict[int, float]:
    """The power at no delay, as tap 0, and at 2^(n - 8) ns, as tap n.

    Each echo is shared between the two delays round it, so that the powers move smoothly with the
    elevation while the delays stand still. The RMS delay spread is kept.
    """
    wanted_s = _spread(delays_s, powers)
    scale = 1.0
    for _ in range(30):
        shared = defaultdict[int, float](float)
        for delay_s, power in zip(scale * delays_s, powers.tolist(), strict=True):
            if delay_s == 0:
                shared[0] += power
                continue
            below = math.floor(math.log2(delay_s * 1e9)) + 8
            later = delay_s / _octave_s(below) - 1
            shared[below] += power * (1 - later)
            shared[below + 1] += power * later
        own_s = _spread(np.array([*map(_octave_s, shared)]), np.array([*shared.values()]))
        scale *= wanted_s / own_s
    return {tap: power for tap, power in sorted(shared.items()) if power > 0}


def _octave_s(tap: int) -> float:
    return 2.0 ** (tap - 8) / 1e9 if tap else 0.0


class Ntn(FollowsElevation, HasStates):
    r"""A terminal in one of the environments of 3GPP TR 38.811, sections 6.6 and 6.7.

    $$h(\tau) = 10^{(SF - CL) / 20} \, h_\text{TDL}(\tau)$$

    The shadow fading $SF$ is normal, and the clutter loss $CL$ is 0 in line of sight. The NTN-TDL
    has unit power, and the tables' median delay spread and K. All is interpolated in the elevation,
    from the S-band tables below 6 GHz and the Ka-band ones above.

    Args:
        environment: The surroundings.
        condition: Keeps the terminal with or without a line of sight. Without it, both are states.
        stretch_m: The mean distance after which the state is drawn afresh. The report has no figure
            for it, so the default is illustrative.
        transition_m: The length of the cross-fade between two states.
        multipath: False leaves the large-scale part alone, as a flat channel.
        los_profile: The NTN-TDL in line of sight.
        nlos_profile: The NTN-TDL without it.
        direct_doppler_ratio: The Doppler of the line of sight over the maximum, or "satellite" for
            that of the satellite's direction. Without it, "satellite" on a route or a pass, and
            otherwise 3GPP's 0.7.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> model = Ntn(environment="urban")
    >>> print(Theory(load("rice", model=model)).state_shares.round(2))
    [0.67 0.33]
    """

    kind: Literal["ntn"] = "ntn"
    environment: Annotated[str, one_of("dense-urban", "urban", "suburban", "rural")]
    condition: Annotated[str, one_of("los", "nlos")] | None = None
    stretch_m: Annotated[float, number(1e-3, 1e3)] = 50.0
    transition_m: DistanceM = 1.0
    multipath: Flag = True
    los_profile: Annotated[str, one_of("c", "d")] = "c"
    nlos_profile: Annotated[str, one_of("a", "b")] = "a"
    direct_doppler_ratio: DirectRatio | None = None

    def _figures(self, band: str, elevation_deg: float) -> dict[str, float]:
        rows = table_rows("ntn", environment=self.environment, band=band)
        known_deg = [row["elevation_deg"] for row in rows]
        return {
            key: float(np.interp(elevation_deg, known_deg, [row[key] for row in rows]))
            for key in rows[0].keys() - {"environment", "band"}
        }

    def _state(self, name: str, figures: dict[str, float], context: Context) -> Taps:
        in_sight = name == "los"
        ratio = self.direct_doppler_ratio
        if ratio is None and not (context.scenario.route or context.scenario.satellite):
            ratio = NTN_DIRECT_DOPPLER_RATIO
        context = replace(
            context,
            wave=Wave(context.wave.phase_rad, None if isinstance(ratio, str) else ratio),
            correlation=("exponential", figures[f"{name}_correlation_m"]),
        )
        shadow = context.shadow(figures[f"{name}_std_db"], f"/{name}")
        level_db = 0.0 if in_sight else -figures["clutter_db"]
        if not self.multipath:
            return Taps((TapPlan(Fading((context.direct(level_db, shadow),))),))
        direct, delays_s, powers = _profile(
            self.los_profile if in_sight else self.nlos_profile,
            figures["k_db"] if in_sight else -math.inf,
            10 ** figures[f"{name}_lg_ds"],
        )
        taps = [(n, float(delays_s[n]), power) for n, power in enumerate(powers)]
        if context.scenario.satellite:
            taps = [(n, _octave_s(n), power) for n, power in _on_octaves(delays_s, powers).items()]
        line = []
        for tap, delay_s, power in taps:
            paths = [replace(context, tap=tap).diffuse(level_db + 10 * math.log10(power), shadow)]
            if tap == 0 and in_sight:
                paths.insert(0, context.direct(10 * math.log10(direct), shadow))
            line.append(TapPlan(Fading(tuple(paths)), delay_s))
        return Taps(tuple(line))

    def _reduce(self, context: Context) -> Taps:
        ghz = context.scenario.carrier_hz / 1e9
        if not 0.5 <= ghz <= 100:
            raise ScenarioError(
                f"carrier_hz = {context.scenario.carrier_hz:g} is outside the range of TR 38.811: "
                "0.5 to 100 GHz."
            )
        band = "S" if ghz < 6 else "Ka"
        elevation_deg, held = context.elevation_within(10, 90, "TR 38.811's")
        figures = self._figures(band, elevation_deg)
        notes = [*held, *ntn_interpolation_notes(context, elevation_deg)]
        if not _BANDS_GHZ[band][0] <= ghz <= _BANDS_GHZ[band][1]:
            notes.append(
                Caution(f"TR 38.811's {band}-band tables are used unchanged at {ghz:g} GHz")
            )
        if self.condition:
            return replace(self._state(self.condition, figures, context), notes=tuple(notes))
        blocked = 1 - ntn_los_probability(self.environment, elevation_deg)
        means_m = stretch_means_m(context, blocked, self.stretch_m)
        lengths = tuple(ExponentialLength(mean_m=mean_m) for mean_m in means_m)
        chain = Chain(context.chain_stream, ((0.0, 1.0), (1.0, 0.0)), lengths, self.transition_m)
        states = [self._state(name, figures, context) for name in ("los", "nlos")]
        return replace(switch(chain, ("los", "nlos"), states, context), notes=tuple(notes))
