"""The keys of a scenario in which even a large error could pass.

A key counts as tested only if a check that could tell is aimed at what it sets. Every other key is
named, so a new one is named until it is entered here. validation/mutations.py tests the entries.
"""

from collections.abc import Sequence
from typing import Any

from lmssim.scenario._base import Description, Place, _dotted
from lmssim.scenario._model import HasStates, Model
from lmssim.scenario._scenario import Scenario
from lmssim.verification._t_test import FAIL, PASS, Check

# Each word is a key, a kind's key, or the name or the kind of a table, for all its keys.
_GEOMETRY = (
    "carrier_hz speed_mps max_doppler_hz elevation_deg azimuth_deg satellite route "
    "satellite_doppler_hz"
)
# The level, its spread and the spectrum, which a pass resolves.
_BY_A_PASS = (
    "direct_db diffuse_db power_db unshadowed_diffuse_db k_factor_db shadow_mean_db shadow_std_db "
    "diffuse_shadow_std_db m paths case doppler_cut doppler_ratio scattering antenna building "
    "envelope_mean envelope_variance phase_mean_rad phase_variance_rad2 s4 combining "
    "transmit receive transmit_correlation receive_correlation direct_matrix xpd_db xpc_db "
    "itu-p681.environment fontan.environment ntn.environment ma_mean_db h2_db"
)
# These need checks whose label begins so, and each of those must be able to tell.
_TESTED_BY = {
    "shadowing correlation distance": "correlation_m f_ratio",
    "mean state duration": (
        "frame_m stretch_m mean_m median_m good_m bad_m clear_m shadowed_m non_fade_m fade_m "
        "los_m nlos_m"
    ),
    "state probability": "shares",
    "transition probability": "transitions",
    "tap power": (
        "delay_s delays_s delay_spread_s profile channel normalize powers_db tap_count near_count "
        "far_count near_db far_db"
    ),
    "depth of the rain": "rate_mm_per_h",
}
# Within a table that is tested, these leave the gains as they are, or move them little.
_SLIGHT = "delay free_space_loss obstacle_distance_m satellite.height_m"
_OF_THE_PHASE = "satellite_doppler_hz doppler compensation_lag_s phase_mean_rad phase_variance_rad2"
# `verify` takes the first two from the samples, and the others say what a table is.
_NO_CLAIMS = "sample_rate_hz", "duration_s", "name", "kind"


def _could_tell(checks: Sequence[Check], label: str) -> bool:
    statuses = {check.status for check in checks if check.label.startswith(label)}
    return bool(statuses) and statuses <= {PASS, FAIL}


def untested_keys(
    scenario: Scenario, checks: Sequence[Check], has_phase: bool, enough: bool
) -> tuple[str, ...]:
    """`enough` is whether the run could pass. If not, no random process counts as tested."""
    aimed = [keys for label, keys in _TESTED_BY.items() if _could_tell(checks, label)]
    tested = set(" ".join([_GEOMETRY, *([_BY_A_PASS, *aimed] if enough else [])]).split())
    slight = set(f"{_SLIGHT} {'' if has_phase else _OF_THE_PHASE}".split())
    told = {(check.label, check.at) for check in checks if check.status in (PASS, FAIL)}
    levelled = {at for label, at in told if label == "mean level, dB"}
    often = {at for label, at in told if label == "state probability"}
    met = {name.rpartition("/")[2] for name in levelled & often}

    def is_rare_state(owner: Any, place: Place, value: Any) -> bool:
        """Whether it is the table of a state that the run met too seldom to test it alone."""
        if place[-2:-1] == ("states",) and isinstance(value, Description):
            return (dict(value).get("name") or f"state-{int(place[-1]) + 1}") not in met
        return isinstance(owner, HasStates) and isinstance(value, Model) and place[-1] not in met

    def named(owner: Any, place: Place, value: Any) -> list[Place]:
        """Within a value. A table of which no key is tested is named whole."""
        if is_rare_state(owner, place, value):
            return [place]
        is_table = isinstance(value, Description)
        if is_table or (isinstance(value, tuple) and value and isinstance(value[0], Description)):
            inside = value if is_table else enumerate(value)
            keys = {(*place, step): inner for step, inner in inside if step not in _NO_CLAIMS}
            found = [one for key, inner in keys.items() for one in named(value, key, inner)]
            return [place] if found and found == [*keys] else found
        kind = getattr(owner, "kind", None)
        words = {*place, kind, f"{kind}.{place[-1]}"}
        return [place] if slight & {place[-1], _dotted(place[-2:])} or not words & tested else []

    # A table that the scenario lacks claims nothing. A seed is drawn if none is given.
    given = [(k, v) for k, v in scenario if k not in _NO_CLAIMS and (v is not None or k == "seed")]
    places = [one for key, value in given for one in named(scenario, (key,), value)]
    # No check tells one law of shadowing from another at the same correlation distance.
    law = [("shadowing", "kind")] if scenario.shadowing and ("shadowing",) not in places else []
    return tuple(map(_dotted, places + law))
