"""A large change of every key, and scenarios in which every table stands."""

from collections.abc import Callable
from typing import Any

import numpy as np

import lmssim
from lmssim.scenario._packed import packed, unpacked
from tools.manual.models import EXAMPLES


class Together(dict[str, Any]):
    """A change that needs others in its table. None removes a key."""


def times(factor: float, unset: Any = None) -> Callable[[Any], Any]:
    return lambda old: np.multiply(old, factor).tolist() if old else unset


def plus(step: float, unset: Any = None) -> Callable[[Any], Any]:
    return lambda old: unset if old is None else np.add(old, step).tolist()


def _reversed(old: Any) -> Any:
    return old and old[::-1]


def _other_transitions(old: Any) -> Any:
    rows = np.array(old or [[1.0]]) ** 4
    return (rows / rows.sum(axis=1, keepdims=True)).tolist()


def _with_checksum(line: str) -> str:
    return line + str((sum(int(c) for c in line if c.isdigit()) + line.count("-")) % 10)


def _tle(day: float = 1.0, anomaly_deg: float = 0.0) -> tuple[str, str]:
    """An orbit made up for the purpose, which passes over 48 N, 11 E."""
    return (
        _with_checksum(f"1 99999U 24001A   24{day:012.8f}  .00000000  00000-0  00000-0 0  999"),
        _with_checksum(
            f"2 99999  55.0000  20.0000 0001000  90.0000 {anomaly_deg:8.4f}  2.00560000    1"
        ),
    )


_START = "2024-01-01T00:00:00Z"
_SITE = {"latitude_deg": 48, "longitude_deg": 11}
_RICE = {"kind": "rice", "direct_db": -6, "diffuse_db": -9}
_PARSONS = {"kind": "parsons", "max_elevation_deg": 60}
_BEAM = {"peak_deg": 30, "half_width_deg": 40}
_CIRCULAR = {"kind": "circular", "altitude_m": 600e3, "start_elevation_deg": 60}
_RAIN = {"rate_mm_per_h": 60, "height_m": 4e3, "probability": 0.3, "latitude_deg": 20}
_TWO_SATELLITES = [{"elevation_deg": 30, "azimuth_deg": 40}, {"elevation_deg": 60}]
_ECHO = {"delay_s": 3e-6, "model": {"kind": "rayleigh", "diffuse_db": -3}}

# Each is added to a model of every kind. Its first key is the table whose keys are then changed.
TABLES: dict[str, dict[str, Any]] = {
    "parsons": {"scattering": _PARSONS},
    "gaussian": {"scattering": {"kind": "gaussian", "std_ratio": 0.1, "mean_ratio": 0.2}},
    "von-mises": {"scattering": {"kind": "von-mises", "concentration": 3, "mean_azimuth_deg": 20}},
    "densities": {"scattering": {"kind": "table", "doppler_ratios": [-1, 1], "densities": [1, 9]}},
    "densities_db": {
        "scattering": {"kind": "table", "doppler_ratios": [-1, 1], "densities_db": [0, 9]}
    },
    "beam": {"antenna": _BEAM, "scattering": _PARSONS},
    "pattern": {
        "antenna": {"elevations_deg": [-90, 0, 90], "gains_db": [-20, -9, 0], "direct_loss": True}
    },
    "shadowing": {"shadowing": {"correlation_m": 7}},
    "weather": {"weather": {"kind": "thunder-shower"}},
    "own weather": {"weather": {"envelope_mean": 0.5, "envelope_variance": 0.01}},
    "rain": {"rain": _RAIN | {"start_percent": 0.1}, "carrier_hz": 12e9},
    "ionospheric": {"scintillation": {"kind": "ionospheric", "s4": 0.3, "decorrelation_s": 0.5}},
    "tropospheric": {
        "scintillation": {"kind": "tropospheric", "wet_refractivity": 60, "dish_m": 5},
        "carrier_hz": 12e9,
    },
    "circular": {"satellite": _CIRCULAR},
    "tle": {
        "satellite": {"kind": "tle", "start_utc": _START, **_SITE}
        | dict(zip(("line1", "line2"), _tle(), strict=True))
    },
    "table": {
        "satellite": {
            "kind": "table",
            "times_s": [0, 30, 60],
            "elevations_deg": [40, 42, 44],
            "azimuths_deg": [10, 20, 30],
            "ranges_m": [900e3, 870e3, 850e3],
        }
    },
    "walker": {
        "satellite": {"kind": "walker", "altitude_m": 8e6, "inclination_deg": 53, **_SITE}
        | {"planes": 4, "satellites_per_plane": 6}
    },
    "constellation": {
        "satellite": {"kind": "constellation", "start_utc": _START, **_SITE}
        | {"orbits": [_tle(), _tle(anomaly_deg=330)], "min_elevation_deg": 5}
    },
    "route": {
        "route": {"times_s": [0, 20, 60], "speeds_mps": [9, 14, 5], "headings_deg": [0, 40, 40]},
        "speed_mps": None,
        "max_doppler_hz": None,
    },
    "antennas": {"diversity": {"antennas": [{"forward_m": 0.1}, {"left_m": 0.2}]}},
    "satellites": {"diversity": {"satellites": _TWO_SATELLITES}},
    "budget": {
        "budget": {"eirp_dbw": 50, "g_over_t_db_per_k": -20, "bandwidth_hz": 1e6}
        | {"altitude_m": 35786e3}
    },
    "mimo": {"mimo": {"transmit": 2, "receive": 2}},
    "polarization": {"polarization": {"xpd_db": 15, "xpc_db": 6}},
}

_MAP = lmssim.load("place-map").place or ()
# Each stands round a model with states, which drives past it.
_PLACES: dict[str, dict[str, Any]] = {
    "horizon": {"azimuths_deg": [0, 180], "elevations_deg": [20, 70], "soft_edge_deg": 15},
    "street": {"clutter_share": 0.1, "house_height_m": 8},
    "map": dict(_MAP) | {"latitude_deg": 48.099, "longitude_deg": 11.6},
    "log": lmssim.load("place-log").place.model_dump(include={"epochs", "sightings"}),  # type: ignore[union-attr]
}


def models() -> dict[str, lmssim.Scenario]:
    """A scenario of each kind, by its name. After a comma come more, for tables that it lacks."""
    found = {kind: lmssim.load(name) for kind, name in EXAMPLES.items()}
    loo = found["loo"] = found["loo"].replace(scattering=None, antenna=None, shadowing=None)
    found["lognormal"] = found["lognormal"].replace(shadowing=None)

    def add(name: str, **keys: Any) -> None:
        base = found[name.partition(",")[0]]
        found[name] = base.replace(model=base.model.replace(**keys))

    gains = (1 + np.exp(0.02j * np.arange(20_000)) / 2).tolist()
    found["recorded"] = loo.replace(model=lmssim.Recorded(gains=gains, sample_rate_hz=100))
    add("itu-p681, own", environment=None, parameters=lmssim.p681_parameters("urban", 2.2e9, 30))
    add("ntn-cdl, dish", pattern={"diameter_m": 0.3})
    add("ntn-cdl, pattern", pattern={"angles_deg": [0, 90, 180], "gains_db": [0, -9, -30]})
    add("abdi, case", case="light")
    add("building, rice", fading="rice", k_factor_db=10)
    add("lutz, replay", replay={"states": ["good", "bad"] * 20, "lengths_m": [9, 40] * 20})
    for kind, place in _PLACES.items():
        found[f"lutz, {kind}"] = found["lutz"].replace(place={"kind": kind} | place)
    lengths = {"kind": "exponential", "mean_m": 9}, {"kind": "fixed", "length_m": 9}
    states = zip(dict(found["semi-markov"].model)["states"], lengths, strict=True)
    add("semi-markov, lengths", states=[state.replace(length=own) for state, own in states])
    zones = dict(found["zones"].model)["zones"]
    add("zones", zones=[zone.replace(length_m=zone.length_m / 20) for zone in zones])
    return {name: each.replace(duration_s=20, seed=1) for name, each in found.items()}


_LEVEL = plus(-10, -10), plus(10)
_LONGER = times(4, 8), times(0.25)
_RATIO = 0.3, 0.9
_FLAG = True, False
_MODEL = _RICE, {"kind": "rayleigh", "diffuse_db": -6}
_BY_KIND: tuple[dict[str, Any], ...] = (
    *_MODEL,
    {"kind": "loo", "direct_db": -20, "shadow_std_db": 6, "diffuse_db": -9},
)
_BY_KIND += ({"kind": "suzuki", "diffuse_db": -1, "shadow_std_db": 6},)
_LENGTH = {"kind": "lognormal", "median_m": 60, "sigma": 0.3}
_STATES = "good bad open shadowed blocked clear los nlos fade fade-1 non-fade open-1 1 2"

# Keys that share their changes. The first that differs and is accepted is taken. A function gets
# the old value. "Class.key" goes before "key".
_CHANGES: dict[str, tuple[Any, ...]] = {
    "direct_db diffuse_db power_db unshadowed_diffuse_db k_factor_db shadow_mean_db near_db far_db "
    "powers_db k_factors_db ma_mean_db h2_db eirp_dbw g_over_t_db_per_k": _LEVEL,
    "shadow_std_db diffuse_shadow_std_db direct_jitter_db shadow_std_jitter_db diffuse_jitter_db "
    "ma_std_db g2_db space_loss_db other_losses_db zenith_gas_db": (plus(5, 5),),
    "mean_m median_m min_m max_m length_m frame_m stretch_m transition_m good_m bad_m clear_m "
    "shadowed_m non_fade_m fade_m los_m nlos_m ramp_m ramp_m_per_db correlation_m f1_m_per_db f2_m "
    "height_m width_m distance_m antenna_height_m lengths_m altitude_m dish_m "
    "sigma exponent m paths tap_count near_count far_count arrival_rate_hz decay_s near_delay_s "
    "near_decay_s near_max_s far_max_s delays_s correlation_s decorrelation_s rate_mm_per_h "
    "wet_refractivity bandwidth_hz concentration std_ratio ground_permittivity wall_permittivity "
    "ranges_m times_s speeds_mps sample_rate_hz diameter_m": _LONGER,
    "ground_conductivity_s_per_m wall_conductivity_s_per_m": (5,),
    "diffuse_loss direct_loss free_space_loss shared_shadowing multipath normalize": _FLAG,
    "follow_satellite": (True,),
    "efficiency": (0.1,),
    "obstacle_distance_m": (1e4,),
    "doppler_cut q quadrature_doppler_ratio doppler_ratio direct_doppler_ratio mean_ratio "
    "clearance s4 envelope_mean bad_p_min": (0.6, 0.2),
    "bad_p_max probability envelope_variance phase_variance_rad2": (0.15, 0.6),
    "shadow_std_slope diffuse_slope h1 g1 phase_mean_rad mu": (plus(-0.8, -0.8),),
    "azimuth_deg mean_azimuth_deg direct_phase_deg faraday_deg tilt_deg": (plus(-65, 50), 0),
    "elevation_deg peak_deg max_elevation_deg": (75, 20),
    "half_width_deg start_elevation_deg azimuth_spread_deg zenith_spread_deg": (15,),
    "min_elevation_deg inclination_deg": (80,),
    "latitude_deg longitude_deg": (plus(-15),),
    "elevations_deg angles_deg doppler_ratios": (times(0.5),),
    "azimuths_deg": (plus(70),),
    "headings_deg": (times(3),),
    "gains_db densities densities_db shares non_fade_shares fade_shares Replay.states": (
        _reversed,
    ),
    "forward_m left_m up_m": (plus(0.37),),
    "transmit_correlation receive_correlation": (0.9, 0.2),
    "shadowing_correlation": (0.2,),
    "model clear blocked shadowed open open_1 open_2 shadowed_1 shadowed_2 fade non_fade direct "
    "line_of_sight": _BY_KIND,
    "length shadowed_length blocked_length": (_LENGTH,),
    "open_length": ({"min_m": 40, "exponent": 2, "max_m": 90},),
    "states zones": (_reversed,),
    "taps echoes": (lambda old: (*old, _ECHO),),
    "good bad": (lambda old: old.replace(ma_mean_db=-30),),
    "name": ("renamed",),
    "transitions": (
        _other_transitions,
        [[0.1, 0.9], [0.9, 0.1]],
        *(Together(transitions=np.full((n, n), 1 / n).tolist(), shares=None) for n in (3, 4)),
    ),
    "initial_state": tuple(_STATES.split()),
    "blocked_state tree_state": ("good",),
    "clear_state": ("bad",),
    "place": ({"kind": "horizon", "azimuths_deg": [0], "elevations_deg": [89]},),
    "Map.buildings Map.trees": (Together(buildings=None), Together(trees=None)),
    "default_height_m": (60,),
    "latitudes_deg longitudes_deg": (Together(latitudes_deg=[48] * 3, longitudes_deg=[11] * 3),),
    "soft_edge_deg": (plus(20),),
    "epochs": (lambda old: packed(unpacked(old) * [1, 3, 1]),),
    "sightings": (lambda old: packed(unpacked(old) - [0, 0, 0, 0, 200]),),
    "SkyLog.threshold_db": (-30,),
    "clutter_share gap_probability": (0.7,),
    "clutter_m house_width_m house_width_std_m house_height_m house_height_std_m house_depth_m "
    "gap_width_m gap_width_std_m left_tree_spacing_m right_tree_spacing_m tree_spacing_std_m "
    "tree_offset_m tree_offset_std_m tree_height_m crown_diameter_m": _LONGER,
    "house_min_width_m gap_min_width_m": (21,),
    "house_min_height_m house_max_height_m trunk_height_m": (8,),
    "offset_m": (-9,),
    "tree_loss_db_per_m": (0.1,),
    "replay": tuple({"states": [name], "lengths_m": [1e4]} for name in _STATES.split()),
    "durations_s": (Together(durations_s=[3] * 40, lengths_m=None),),
    "direct_quantiles": ([0, 0.1],),
    "environment": ("suburban", "open", "rural", "blocked", "tree-covered"),
    "parameters": (
        Together(parameters=lmssim.p681_parameters("village", 2.2e9, 60), environment=None),
    ),
    "case": ("heavy",),
    "condition": ("nlos",),
    "channel profile los_profile nlos_profile": ("b", "d", 6),
    "optical_shadowing": ("heavy", "light"),
    "delay_s": (plus(5e-8),),
    "delay_spread_s": (1e-6,),
    "seed delay_seed": (77,),
    "space_doppler_hz satellite_doppler_hz": (37,),
    "RayTraced.echoes": (1,),
    "RayTraced.reach_m": (5,),
    "RayTraced.diffuse_delay_s": (1e-6,),
    "Building.polarization RayTraced.polarization Element.polarization": ("horizontal", "vertical"),
    "fading": ("rayleigh", Together(fading="none", k_factor_db=None)),
    "receive_elements": ([{"polarization": 45}],),
    "transmit_elements": ([45],),
    "NtnCdl.pattern": ({"diameter_m": 2},),
    "xpr_basis ports": ("circular", "linear"),
    "carrier_hz": (times(2),),
    "speed_mps": (Together(speed_mps=4, max_doppler_hz=None),),
    "max_doppler_hz": (Together(max_doppler_hz=20, speed_mps=None),),
    "duration_s": (10,),
    "sinusoids": (65,),
    "Scattering.kind": ("aulin", "flat"),
    "Shadowing.kind": ("exponential",),
    "Weather.kind": ("cumulus",),
    "f_ratio": (Together(f_ratio=5, correlation_m=None),),
    "start_percent": (20,),
    "doppler delay": ("none",),
    "compensation_lag_s": (Together(compensation_lag_s=2, doppler="residual"),),
    "line1": (_tle(day=1.02)[0],),
    "line2": (_tle(anomaly_deg=15)[1],),
    "orbits": ([_tle(anomaly_deg=15)],),
    "start_utc": ("2024-01-01T00:30:00Z",),
    "TleOrbit.height_m Constellation.height_m": (8000,),
    "handover": ("longest",),
    "handover_interval_s": (590,),
    "handover_gap_s": (60,),
    "planes satellites_per_plane": (9,),
    "phasing transmit receive": (3,),
    "WalkerConstellation.pattern": ("star",),
    "combining": ("selection",),
    "antennas": ([{"forward_m": 0.3}, {}, {"left_m": 1}],),
    "satellites": (
        [{"elevation_deg": 70}, {"elevation_deg": 25, "azimuth_deg": 10}, {"elevation_deg": 9}],
    ),
    "state_correlation": ([[1, 0.5], [0.5, 1]],),
    "atmosphere": ("shared", "independent"),
    "direct_matrix": ([[1, -1], [-1, 1]],),
    "receive_places_m": ([[0, 0, 0], [0.04, 0.03, 0]],),
    "xpd_db xpc_db": (1,),
    "AntennaBranch.pattern": (_BEAM,),
    "SatelliteBranch.satellite": (Together(satellite=_CIRCULAR, elevation_deg=None),),
    "scattering": ({"kind": "flat"},),
    "Recorded.gains": ([0.5, 1j] * 5000,),
    "Recorded.step_m": (Together(step_m=0.1, sample_rate_hz=None),),
    "Recorded.speed_mps": (3,),
    "over": (Together(over="distance", speed_mps=3),),
    "Recorded.delays_s": ([1e-6],),
    "reference_db": (-10,),
    # These say how a file is read, so beside `gains` they must be refused.
    "file column time_column distance_column time_axis checksum Recorded.satellite": ("a",),
    "columns": (["a", "b"],),
    "unit": ("db",),
    "time_unit": ("ms",),
    "format": ("csv",),
    "decimal": ("comma",),
    "gaps": ("skip",),
    "date_order": ("dmy",),
}
CHANGES = {key: changes for keys, changes in _CHANGES.items() for key in keys.split()}
