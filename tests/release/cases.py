"""The scenarios that are pinned beside the bundled ones.

Add one here, and run `python tests/data/release/make.py add`. That stores its text, which the tests
use from then on, so a later edit of an entry has no effect.
"""

# Each entry of `MIXED` is a bundled scenario, and the top-level keys that replace its own.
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
REPLAY = {"states": ["good", "bad", "good"], "lengths_m": [40, 30, 100]}


def on(satellite):
    return {"satellite": satellite, "duration_s": None, "elevation_deg": None}


def along(route):
    return {"route": route, "speed_mps": None, "max_doppler_hz": None, "duration_s": None}


def zones(*models):
    parts = [{"length_m": 300, "model": model} for model in models]
    return {"model": {"kind": "zones", "zones": parts}}


FAST = {"sample_rate_hz": 200_000}
SERVED = on(WALKER | {"doppler": "none"}) | {"duration_s": 900}
KA = {"carrier_hz": 20e9, "speed_mps": 2, "max_doppler_hz": None}
FADING = {"model": BUILDING | {"fading": "rayleigh"}}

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
    "replay": ("p681-suburban", {"model": P681 | {"replay": REPLAY}, "duration_s": 12}),
    "lengths": ("rice", {"model": {"kind": "semi-markov", "states": STATES}}),
}
