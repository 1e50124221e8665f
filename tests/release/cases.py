"""What is pinned beside the bundled scenarios: more scenarios, command lines and traces.

Add an entry here, and run `python tests/data/release/make.py add`. That stores it, and the tests
use what is stored, so a later edit of the entry has no effect.
"""

PASS = {"kind": "circular", "altitude_m": 780e3, "max_elevation_deg": 70, "start_elevation_deg": 20}
QUIET_PASS = PASS | {"doppler": "none", "delay": "none"}
WALKER = {
    "kind": "walker",
    "altitude_m": 1200e3,
    "inclination_deg": 60,
    "planes": 12,
    "satellites_per_plane": 12,
    "latitude_deg": 48.1,
    "longitude_deg": 11.6,
    "min_elevation_deg": 15,
}
TLE = [
    "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082",
    "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473",
]
PLACE = {"start_utc": "2014-01-23T06:26:00Z", "latitude_deg": 40.8939, "longitude_deg": -83.8917}
STRAIGHT = {"times_s": [0, 4, 10], "speeds_mps": [3, 12, 8]}
TURNING = STRAIGHT | {"headings_deg": [0, 40, 90]}
RAIN = {"rate_mm_per_h": 40, "height_m": 3000, "probability": 0.05, "latitude_deg": 45}
RAINING = RAIN | {"start_percent": 0.01}
TROPOSPHERE = {"kind": "tropospheric", "wet_refractivity": 60, "dish_m": 0.6}
IONOSPHERE = {"kind": "ionospheric", "s4": 0.5, "decorrelation_s": 0.5}
BUDGET = {"eirp_dbw": 50, "g_over_t_db_per_k": -20, "bandwidth_hz": 1e6}
MIMO = {"transmit": 2, "receive": 2, "transmit_correlation": 0.3, "receive_correlation": 0.6}
POLARIZATION = {"xpd_db": 12, "xpc_db": 6, "receive_correlation": 0.4}
ANTENNAS = {"antennas": [{"forward_m": 0}, {"forward_m": 0.04, "left_m": 0.02}]}
SATELLITES = {
    "combining": "selection",
    "satellites": [{"elevation_deg": 30}, {"elevation_deg": 55, "azimuth_deg": 240}],
}
PATTERN = {"peak_deg": 10, "half_width_deg": 60}
PARSONS = {"kind": "parsons", "max_elevation_deg": 30}
BUILDING = {
    "kind": "building",
    "height_m": 14,
    "width_m": 10,
    "distance_m": 10,
    "antenna_height_m": 3,
}
CDL = {"kind": "ntn-cdl", "profile": "D", "delay_spread_s": 100e-9}
ELEMENTS = {
    "receive_elements": [{"polarization": 45}, {"forward_m": 0.07, "up_m": 0.02}],
    "transmit_elements": ["right"],
}
RAYLEIGH = {"kind": "rayleigh"}
STATES = [
    {"name": "a", "length": {"kind": "fixed", "length_m": 5}, "model": RAYLEIGH},
    {"name": "b", "length": {"kind": "exponential", "mean_m": 5}, "model": {"kind": "rice"}},
]
P681 = {"kind": "itu-p681", "environment": "suburban"}
LOO = {"kind": "loo", "direct_db": -3, "shadow_std_db": 3, "diffuse_db": -12}
# States that spend much of their length in passing from one to the other.
BRIEF = {
    "kind": "lutz",
    "k_factor_db": 10,
    "shadow_mean_db": -12,
    "shadow_std_db": 4,
    "good_m": 3,
    "bad_m": 2,
    "transition_m": 1.5,
}
NESTED = [STATES[0], STATES[1] | {"length": {"kind": "fixed", "length_m": 50}, "model": BRIEF}]
REPLAY = {"states": ["good", "bad", "good"], "lengths_m": [40, 30, 100]}


def on(satellite):
    return {"satellite": satellite, "duration_s": None, "elevation_deg": None}


def along(route):
    return {"route": route, "speed_mps": None, "max_doppler_hz": None, "duration_s": None}


def zones(*models):
    parts = [{"length_m": 300, "model": model} for model in models]
    return {"model": {"kind": "zones", "zones": parts}}


def taps(*models, **keys):
    parts = [{"delay_s": n * 2e-7, "model": model} for n, model in enumerate(models)]
    return {"model": {"kind": "tdl", "taps": parts} | keys}


FAST = {"sample_rate_hz": 200_000}
SERVED = on(WALKER | {"doppler": "none"}) | {"duration_s": 900}
KA = {"carrier_hz": 20e9, "speed_mps": 2, "max_doppler_hz": None}
FADING = {"model": BUILDING | {"fading": "rayleigh"}}
LOW_PASS = on(QUIET_PASS | {"max_elevation_deg": 25}) | {"azimuth_deg": 120}
ARRAY = {"mimo": {"receive": 2, "receive_places_m": [[0, 0, 0], [0.1, 0.2, 0.3]]}}
FOLLOWING = {"model": CDL | {"follow_satellite": True}}

# Each is a bundled scenario, and the top-level keys that replace its own. None removes one.
MIXED = {
    "building-shadow": ("building-residential", {"elevation_deg": 25, "azimuth_deg": 30}),
    "building-horizontal": ("rice", {"model": BUILDING | {"polarization": "horizontal"}}),
    "building-rayleigh": ("building-residential", FADING),
    "building-shifted": ("building-urban", {"satellite_doppler_hz": 300, "direct_phase_deg": 40}),
    "building-scattering": ("building-urban", {"scattering": {"kind": "gaussian"}}),
    "building-moving-pass": ("building-residential", on(PASS | {"free_space_loss": True}) | FAST),
    "building-fading-pass": ("building-urban", on(QUIET_PASS)),
    "building-route": ("building-residential", along(STRAIGHT)),
    "building-fading-route": ("building-urban", along(STRAIGHT) | {"azimuth_deg": 20}),
    "building-weather": ("building-residential", KA | {"weather": {"kind": "cumulus"}}),
    "building-rain": ("rice", KA | FADING | {"rain": RAINING, "scintillation": TROPOSPHERE}),
    "building-pass-budget": ("building-pass", {"budget": BUDGET, "scintillation": IONOSPHERE}),
    "cdl-a": ("ntn-cdl-c", {"model": CDL | {"profile": "A"}}),
    "cdl-d": ("ntn-cdl-c", {"model": CDL, "azimuth_deg": 40, "direct_phase_deg": 30}),
    "cdl-scaled": (
        "ntn-cdl-c",
        {"model": CDL | {"k_factor_db": 3, "azimuth_spread_deg": 30, "zenith_spread_deg": 8}},
    ),
    "cdl-b-elements": ("ntn-cdl-c", {"model": CDL | ELEMENTS | {"profile": "B"}}),
    "cdl-circular": (
        "ntn-cdl-c",
        {"model": CDL | ELEMENTS | {"xpr_basis": "circular", "faraday_deg": 20}},
    ),
    "cdl-pattern": ("ntn-cdl-c", {"model": CDL | ELEMENTS | {"pattern": {"diameter_m": 0.1}}}),
    "cdl-mimo": ("ntn-cdl-c", {"model": CDL, "mimo": {"transmit": 2, "receive": 2}}),
    "cdl-polarization": ("ntn-cdl-c", {"model": CDL, "polarization": {"ports": "circular"}}),
    "cdl-pass": ("ntn-cdl-c", on(PASS) | FAST | {"model": CDL}),
    "cdl-elements-pass": ("ntn-cdl-c", on(QUIET_PASS)),
    "cdl-route": ("ntn-cdl-c", along(STRAIGHT) | {"model": CDL}),
    "cdl-turning-route": ("ntn-cdl-c", along(TURNING) | {"model": CDL}),
    "cdl-constellation": ("ntn-cdl-c", SERVED | {"model": CDL}),
    "cdl-scintillation": ("ntn-cdl-c", {"scintillation": IONOSPHERE}),
    "mimo-direct": ("rice", {"mimo": MIMO | {"direct_matrix": [[1, 1], [1, -1]]}}),
    "mimo-states": ("lutz-city", {"mimo": MIMO}),
    "mimo-taps": ("ntn-tdl-c", {"mimo": {"transmit": 1, "receive": 2, "correlation": "high"}}),
    "mimo-pass": ("p681-suburban", on(PASS) | FAST | {"mimo": MIMO}),
    "mimo-route": ("loo", along(TURNING) | {"mimo": MIMO}),
    "mimo-constellation": ("rice", SERVED | {"mimo": MIMO}),
    "polarization-loo": ("loo", {"polarization": POLARIZATION | {"shadowing_correlation": 0.7}}),
    "polarization-taps": ("tdl", {"polarization": POLARIZATION}),
    "polarization-faraday": (
        "rice",
        {"polarization": POLARIZATION | {"ports": "linear", "faraday_deg": 25}},
    ),
    "polarization-pass": ("loo", on(QUIET_PASS) | {"polarization": POLARIZATION}),
    "antennas-states": ("lutz-city", {"diversity": ANTENNAS | {"combining": "selection"}}),
    "antennas-taps": ("tdl", {"diversity": ANTENNAS}),
    "antennas-route": ("rice", along(TURNING) | {"diversity": ANTENNAS}),
    "antennas-patterns": ("rice", {"diversity": {"antennas": [{}, {"pattern": PATTERN}]}}),
    "satellites-states": ("p681-urban", {"diversity": SATELLITES}),
    "satellites-taps": ("tdl", {"diversity": SATELLITES}),
    "satellites-passes": (
        "loo",
        {
            "duration_s": 200,
            "diversity": {
                "satellites": [
                    {"satellite": QUIET_PASS},
                    {"satellite": QUIET_PASS | {"altitude_m": 1200e3}},
                ]
            },
        },
    ),
    "satellites-rain": (
        "rice",
        KA | {"diversity": SATELLITES, "rain": RAINING, "scintillation": TROPOSPHERE},
    ),
    "satellites-weather": ("rice", KA | {"diversity": SATELLITES, "weather": {"kind": "cumulus"}}),
    "zones-mimo": ("zones", zones(P681, RAYLEIGH, P681) | {"mimo": MIMO}),
    "zones-pass": ("zones", zones(P681, RAYLEIGH, P681) | on(QUIET_PASS)),
    "zones-taps": (
        "zones",
        zones(*({"kind": "ntn-tdl", "profile": p, "delay_spread_s": 1e-7} for p in "AC")),
    ),
    "constellation-highest": ("p681-suburban", SERVED),
    "constellation-taps": ("ntn-tdl-c", on(WALKER) | FAST | {"duration_s": 900}),
    "constellation-rain": ("rice", SERVED | KA | {"rain": RAINING, "budget": BUDGET}),
    "constellation-tle": (
        "loo",
        on(PLACE | {"kind": "constellation", "orbits": [TLE], "min_elevation_deg": 5})
        | FAST
        | {"duration_s": 100},
    ),
    "pass-residual": ("rice", on(PASS | {"doppler": "residual", "compensation_lag_s": 0.1})),
    "pass-parked": ("loo", on(QUIET_PASS | {"obstacle_distance_m": 20}) | {"speed_mps": 0}),
    "pass-taps": ("tdl", on(PASS) | FAST),
    "pass-ntn": ("ntn-urban", on(QUIET_PASS)),
    "pass-fontan": ("fontan-suburban", on(QUIET_PASS)),
    "route-taps": ("ntn-tdl-c", along(TURNING)),
    "pattern": ("rice", {"antenna": PATTERN}),
    "von-mises": ("rice", {"scattering": {"kind": "von-mises", "concentration": 3}}),
    "table-spectrum": (
        "rice",
        {"scattering": {"kind": "table", "doppler_ratios": [-1, 0, 1], "densities": [1, 3, 0]}},
    ),
    "satellites-ramps": ("lutz-city", {"model": BRIEF, "diversity": SATELLITES}),
    "satellites-joint-ramps": (
        "lutz-city",
        {"model": BRIEF, "diversity": SATELLITES | {"state_correlation": 0.3}},
    ),
    "satellites-gaussian": ("tdl", {"diversity": SATELLITES, "scattering": {"kind": "gaussian"}}),
    "satellites-nakagami": ("nakagami", {"diversity": SATELLITES}),
    "taps-with-states": ("tdl", taps(BRIEF, BRIEF) | {"sample_rate_hz": 2000}),
    "taps-with-own-shadowing": ("tdl", taps(LOO, LOO, shared_shadowing=False)),
    "nested-states": ("rice", {"model": {"kind": "semi-markov", "states": NESTED}}),
    "satellites-parsons": ("tdl", {"diversity": SATELLITES, "scattering": PARSONS}),
    "taps-p681": ("tdl", taps(P681, P681)),
    "nested-p681": (
        "rice",
        {"model": {"kind": "semi-markov", "states": [STATES[0], NESTED[1] | {"model": P681}]}},
    ),
    "replay": ("p681-suburban", {"model": P681 | {"replay": REPLAY}, "duration_s": 12}),
    "lengths": ("rice", {"model": {"kind": "semi-markov", "states": STATES}}),
    "building-mimo": ("building-residential", ARRAY),
    "building-polarization": ("building-residential", FADING | {"polarization": {}}),
    "building-pass-mimo": ("building-residential", LOW_PASS | ARRAY),
    "building-pass-polarization": ("building-residential", LOW_PASS | {"polarization": {}}),
    "building-pass-pattern": (
        "building-residential",
        LOW_PASS | {"antenna": PATTERN | {"direct_loss": True}},
    ),
    "building-pass-antennas": ("building-residential", LOW_PASS | {"diversity": ANTENNAS}),
    "building-pass-turning": ("building-residential", LOW_PASS | along(TURNING)),
    "building-satellites": (
        "building-residential",
        {
            "diversity": {
                "satellites": [{"satellite": LOW_PASS["satellite"]}, {"elevation_deg": 30}]
            }
        },
    ),
    "building-constellation": ("building-residential", SERVED | {"duration_s": 200}),
    "cdl-zones": ("zones", zones(CDL, RAYLEIGH, CDL)),
    "cdl-zones-mimo": ("zones", zones(CDL, RAYLEIGH, CDL) | ARRAY),
    "cdl-satellites": ("rice", {"model": CDL, "diversity": SATELLITES}),
    "cdl-antennas": ("rice", {"model": CDL, "diversity": ANTENNAS, "antenna": PATTERN}),
    "cdl-following-pass": ("rice", LOW_PASS | FOLLOWING),
    "cdl-following-route": ("rice", along(TURNING) | FOLLOWING),
    "mimo-polarization": ("loo", {"mimo": MIMO, "polarization": POLARIZATION}),
    "satellites-mimo": ("rice", {"mimo": MIMO, "diversity": SATELLITES}),
    "satellites-mimo-summed": (
        "rice",
        {"mimo": MIMO, "diversity": SATELLITES | {"combining": "maximum-ratio"}},
    ),
}

MARGIN = "--carrier-hz 1.5e9 --elevation-deg 45 --percent 5"
LINES = [
    "stats rice.toml",
    "stats lutz-city.toml",
    "stats tdl.toml --bandwidth-hz 5e6",
    "stats drive.npy --step-m 0.03 --speed-mps 14",
    "theory rice.toml",
    "theory lutz-city.toml --levels=-10",
    "theory tdl.toml --levels=-10 --bandwidth-hz 5e6",
    "theory two-antennas.toml --levels=-10",
    "verify rice.toml",
    "fit drive.npy --sample-rate-hz 500 --carrier-hz 1.5e9 --model rice",
    "stats mimo-2x2.toml",
    "theory mimo-2x2.toml --levels=-10",
    "budget ka-london-rain",
    "rays building-residential.toml",
    f"margin all {MARGIN} --scenario rice.toml --extrapolate",
    "margin med --carrier-hz 1.5e9 --elevation-deg 30 --height-m 12 --distance-m 4",
]
MARGIN_INPUTS = [
    "",
    "--depth-m 10",
    "--length-m 2",
    "--range-m 1e6",
    "--rate-mm-per-h 30 --height-m 3000 --latitude-deg 45",
    "--wet-refractivity 50 --dish-m 1",
    "--loss-db 5 --to-carrier-hz 2e9",
    "--height-m 15 --distance-m 17 --azimuth-deg 90",
]

# Short states, so that they change within the few samples of a trace.
TRACES = {
    "states": ("lutz-city", {"sample_rate_hz": 500, "model": {"good_m": 0.5, "bad_m": 0.5}}),
    "taps": ("tdl", {}),
    "pass": ("leo-s-band", {"sample_rate_hz": 200_000}),
    "route": ("city-drive", {}),
    "antennas": ("two-antennas", {}),
    "satellites": ("two-satellites", {"sample_rate_hz": 500, "model": {"stretch_m": 0.3}}),
    "checksums": ("braten-tjelta", {"sample_rate_hz": 1000}),
    "matrix": ("mimo-2x2", {}),
    "matrix-taps": ("mixed/mimo-taps", {}),
    "branch-taps": ("mixed/satellites-taps", {}),
    "moving-delays": ("building-pass", {}),
}
