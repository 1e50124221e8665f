"""Two descriptions of one situation must give the same samples."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import lmssim
from validation.tables import section, table

Keys = dict[str, Any]

_BUILDING = {"kind": "building", "height_m": 15, "width_m": 10, "distance_m": 8}
_ECHO = {"delay_s": 1e-7, "model": {"kind": "rice", "direct_db": -6}}
_MODELS: list[Keys] = [
    {"kind": "rice", "k_factor_db": 6},
    {"kind": "loo", "direct_db": -3, "shadow_std_db": 3, "diffuse_db": -12},
    {"kind": "itu-p681", "environment": "suburban"},
    dict(lmssim.load("lutz-city").model),
    {"kind": "fontan", "environment": "suburban"},
    dict(lmssim.load("roadside-buildings").model),
    {"kind": "ntn", "environment": "urban"},
    {"kind": "ntn-tdl", "profile": "C", "delay_spread_s": 3e-8},
    {"kind": "ntn-cdl", "profile": "D", "delay_spread_s": 3e-8, "follow_satellite": True},
    {"kind": "tdl", "taps": [_ECHO | {"delay_s": 0}, _ECHO]},
    _BUILDING | {"antenna_height_m": 2},
]
_ROUNDED = (
    "Under any pass, `roadside-buildings` and `ntn` round their probability of blockage to a grid, "
    "so that the chain changes seldom. That moves their changes of state a little."
)
_RATE_HZ = 500
_SAMPLES = 4000
_END_S = 10
# Two routes through the generator interpolate differently.
_SAME_DB = -45


def situations() -> st.SearchStrategy[Keys]:
    return st.fixed_dictionaries(
        {
            "model": st.sampled_from(_MODELS),
            "carrier_hz": st.sampled_from([1.6e9, 2.2e9]),
            "speed_mps": st.floats(2, 15),
            "elevation_deg": st.integers(21, 69).map(lambda degrees: degrees + 0.25),
            "azimuth_deg": st.integers(0, 71).map(lambda step: 5.0 * step),
            "seed": st.integers(0, 1000),
            "sample_rate_hz": st.just(_RATE_HZ),
        }
    )


def _at_carrier(keys: Keys, start: int = 0, branch: int | None = None) -> Any:
    """The sum of the taps, which does not depend on how they are listed."""
    channel = lmssim.Channel(keys, branch=branch)
    return channel.frequency_response(start, start + _SAMPLES, [0])[:, 0]


def _misfit(first: Any, second: Any) -> float:
    """The power of the difference over that which is allowed."""
    error = np.sum(np.abs(first - second) ** 2) / np.sum(np.abs(second) ** 2)
    return float(error / 10 ** (_SAME_DB / 10))


def _table(keys: Keys, turned_deg: float = 0, rise_deg: float = 0) -> Keys:
    angles = {key: keys[key] for key in ("elevation_deg", "azimuth_deg")}
    table = {
        "kind": "table",
        "times_s": [0, _END_S],
        "elevations_deg": [angles["elevation_deg"], angles["elevation_deg"] + rise_deg],
        "azimuths_deg": [(angles["azimuth_deg"] + turned_deg + n * rise_deg) % 360 for n in (0, 1)],
        "ranges_m": [1e6, 1e6],
    }
    return {key: value for key, value in keys.items() if key not in angles} | {"satellite": table}


def _on_route(keys: Keys, headings_deg: list[float] | None = None) -> Keys:
    route = {"times_s": [0, _END_S], "speeds_mps": [keys["speed_mps"]] * 2}
    return keys | {"speed_mps": None, "route": route | {"headings_deg": headings_deg}}


def _steered(keys: Keys) -> Keys:
    """3GPP's models have a direct wave of their own, unless the satellite or the vehicle turns."""
    if keys["model"]["kind"] != "ntn":
        return keys
    return keys | {"model": keys["model"] | {"direct_doppler_ratio": "satellite"}}


def still_pass(keys: Keys) -> float:
    keys = _steered(keys)
    if keys["model"]["kind"] == "ntn":
        # Along a pass its taps lie on a grid of delays.
        keys = keys | {"model": keys["model"] | {"multipath": False}}
    return _misfit(_at_carrier(_table(keys)), _at_carrier(keys))


def constant_route(keys: Keys) -> float:
    keys = _steered(keys)
    return _misfit(_at_carrier(_on_route(keys)), _at_carrier(keys))


def turned_together(keys: Keys) -> float:
    def turned(by_deg: float) -> Any:
        return _at_carrier(_on_route(_table(keys, by_deg, 3), [by_deg + 0.1, by_deg + 40.1]))

    return _misfit(turned(7 + keys["seed"] % 300), turned(0))


def moved_antenna(keys: Keys) -> float:
    """An antenna that is ahead has the samples that the other has when it gets there."""
    later = 1 + keys["seed"] % 600
    ahead_m = later / _RATE_HZ * keys["speed_mps"]
    both = keys | {"diversity": {"antennas": [{"forward_m": ahead_m}, {}]}}
    return _misfit(_at_carrier(both, 0, branch=0), _at_carrier(both, later, branch=1))


def constellation_of_one(keys: Keys) -> float:
    """Each service has a seed of its own, so the model must hold nothing that is random."""
    lines = [
        "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082",
        "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473",
    ]
    model = keys["model"] if keys["model"]["kind"] == "building" else {"kind": "rice"}
    base = {key: keys[key] for key in ("carrier_hz", "speed_mps", "sample_rate_hz", "seed")}
    place = {"start_utc": "2014-01-23T06:26:00Z", "latitude_deg": 40.9, "longitude_deg": -83.9}
    place |= {"doppler": "none", "free_space_loss": True}
    one = {"kind": "tle", "line1": lines[0], "line2": lines[1]}
    many = {"kind": "constellation", "orbits": [lines], "min_elevation_deg": 5}
    start = keys["seed"] * 50
    each = (
        _at_carrier(base | {"model": model, "satellite": place | own}, start) for own in (many, one)
    )
    return _misfit(*each)


PAIRS: dict[str, Callable[[Keys], float]] = {
    "a fixed satellite and a pass that stands still": still_pass,
    "a constant route and a speed": constant_route,
    "a route and a satellite that are both turned": turned_together,
    "an antenna's offset and a moved terminal": moved_antenna,
    "a constellation of one and its pass": constellation_of_one,
}


def _misfits(compare: Callable[[Keys], float], examples: int) -> list[float]:
    found = []

    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(situations())
    def study(keys: Keys) -> None:
        found.append(compare(keys))

    study()
    return found


def report(examples: int = 40) -> str:
    rows = []
    with warnings.catch_warnings(action="ignore", category=lmssim.LmssimWarning):
        for name, compare in PAIRS.items():
            misfits = _misfits(compare, examples)
            worst_db = round(_SAME_DB + 10 * math.log10(max(*misfits, 1e-15)))
            rows.append((name, len(misfits), sum(misfit >= 1 for misfit in misfits), worst_db))
    return section(
        "Two descriptions of one situation",
        f"Each pair is tried with {len(_MODELS)} models, at random speeds, directions and seeds. "
        f"It disagrees if the two gains differ by over {_SAME_DB} dB.",
        table(["pair", "situations", "that disagree", "largest difference, dB"], rows),
        _ROUNDED,
    )
