"""The keys of a scenario in which even a large error could pass.

validation/mutations.py changes each key in turn, and finds any that these lists lack.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from lmssim.scenario._base import Description, Place, _dotted
from lmssim.scenario._scenario import Scenario
from lmssim.verification._t_test import FAIL, PASS, Check

# Each name is a key's last part, or its last two.
_ALWAYS = (
    # These act on a link's noise and delay, and leave the gains as they are.
    "budget satellite.delay",
    # These choose one run among many that are alike.
    "seed direct_phase_deg initial_state",
    # These shape details that move no checked statistic by much.
    "sinusoids shadowing.kind transition_m ramp_m q quadrature_doppler_ratio",
    "correlation_s decorrelation_s obstacle_distance_m free_space_loss satellite.height_m",
    "diffuse_slope",
)
_OF_THE_PHASE = (
    "satellite_doppler_hz satellite.doppler compensation_lag_s phase_mean_rad phase_variance_rad2"
)
# Keys that are tested only if there are checks with this label, and each of them could tell.
_TESTED_BY = {
    "shadowing correlation distance, m": "correlation_m f_ratio",
    "mean state duration, m": (
        "frame_m length open_length shadowed_length blocked_length stretch_m good_m bad_m "
        "clear_m shadowed_m non_fade_m fade_m los_m nlos_m"
    ),
    "transition probability": "transitions",
}


def _keys(value: Any, names: set[str], place: Place = ()) -> Iterator[str]:
    """Those that have one of these names."""
    for step, inner in value if isinstance(value, Description) else enumerate(value):
        here = (*place, step)
        if names & {step, ".".join(map(str, here[-2:]))}:
            yield _dotted(here)
        elif isinstance(inner, Description | tuple):
            yield from _keys(inner, names, here)


def untested_keys(scenario: Scenario, checks: Sequence[Check], has_phase: bool) -> tuple[str, ...]:
    names = [*_ALWAYS, "" if has_phase else _OF_THE_PHASE]
    for label, keys in _TESTED_BY.items():
        statuses = {check.status for check in checks if check.label == label}
        if not statuses or statuses - {PASS, FAIL}:
            names.append(keys)
    found = _keys(scenario, set(" ".join(names).split()))
    return tuple(key for key in found if key != "budget" or scenario.budget)
