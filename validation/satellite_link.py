"""What rain, scintillation and a constellation cost, as ratios within one run."""

import statistics
import time

import lmssim
from validation.link import BLOCK, RATE_HZ, linking
from validation.tables import section, table
from validation.timing import best_rates, one_core

SHELL = {
    "kind": "walker",
    "altitude_m": 550e3,
    "inclination_deg": 53,
    "planes": 72,
    "satellites_per_plane": 22,
    "longitude_deg": 11.6,
}


def _weather_rows() -> list[tuple[str, int, int, float]]:
    london = lmssim.load("ka-london-rain")
    wet = {"rain": london.rain, "scintillation": london.scintillation}
    rows = []
    for name, model in (("a fixed terminal", "rice"), ("a car under `itu-p681`", "itu-p681")):
        keys = {"kind": model} | ({"environment": "suburban"} if model != "rice" else {})
        clear = lmssim.load(
            {"carrier_hz": 20e9, "sample_rate_hz": RATE_HZ, "elevation_deg": 34, "seed": 1},
            speed_mps=0 if model == "rice" else 14,
            model=keys,
        )
        jobs = {"clear": linking(clear, BLOCK), "wet": linking(clear.replace(**wet), BLOCK)}
        rates = best_rates(jobs)
        slower = 100 * (1 - rates["wet"] / rates["clear"])
        rows.append((name, round(rates["clear"]), round(rates["wet"]), round(slower, 1)))
    return rows


def _planning_s(duration_s: float, latitude_deg: float) -> float:
    start = time.perf_counter()
    satellite = SHELL | {"latitude_deg": latitude_deg}
    lmssim.Channel(lmssim.load("rice", satellite=satellite, duration_s=duration_s)).gains(0, 1)
    return time.perf_counter() - start


def report() -> str:
    with one_core():
        rows = _weather_rows()
        # Each latitude is new, so no plan comes from a cache.
        _planning_s(60, 40)
        hour_s = statistics.median(_planning_s(3600, 48 + n / 10) for n in range(3))
        day_s = _planning_s(86_400, 49)
    return section(
        "Weather and constellations",
        "A link with noise at 30.72 MHz and 20 GHz, on one thread, under a clear sky and in the "
        "rain and tropospheric scintillation of `ka-london-rain`. Rates are in Msamples/s.",
        table(["terminal", "clear", "rain and scintillation", "slower by, %"], rows),
        f"Under a Walker pattern of 1,584 satellites, an hour takes {hour_s:.2f} s from the "
        f"scenario to the first sample, and a day takes {day_s:.2f} s.",
    )
