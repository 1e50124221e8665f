"""All satellites of a drive, pooled into a random street with a clear and a blocked level.

A line of sight is below the level x with the probability (1 - p) F_clear(x) + p F_blocked(x), where
the street gives p by the elevation and the bearing from the direction of travel. Blocked is 10 dB
down or lost. Two laws that overlapped more would hide how satellites fade together, which only
their states carry. The likelihood treats metres as independent, and the intervals come from leaving
out one stretch at a time.
"""

import math
import zlib
from collections.abc import Callable
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lmssim._places.scenery import SceneSky, among_clutter
from lmssim._places.street import Street
from lmssim.errors import InputError, ScenarioError
from lmssim.fitting._envelope import Parameter
from lmssim.io._load import load
from lmssim.io.places._drive import Drive, read_drive
from lmssim.scenario._scenario import Scenario
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats

# Below this, a receiver drops satellites for reasons of its own.
LEAST_ELEVATION_DEG = 15
FORECAST_DB = (-5.0, -10.0, -15.0)
DOWN_DB = -10.0
_LEAST_M = 200
_L1_HZ = 1575.42e6
# Receivers differ in where they lose a signal, so all below the first edge is one bin.
_EDGES_DB = np.array([-20, -15, -10, -7, -5, -3, -1.5, 0, 1.5])
_STRETCHES = 8
# Student's t at 97.5 %, for so many stretches.
_T_95 = 2.365

_BARE = Street(left_tree_spacing_m=0, right_tree_spacing_m=0, seed=0)
# The axes of the table of skylines: gap_probability, offset_m, bearing and log tan(elevation).
_AXES = (
    np.array([0, 0.15, 0.3, 0.5, 0.7, 0.85, 1]),
    np.linspace(-9, 9, 5),
    np.array([-90, -70, -50, -35, -25, -15, -8, -3, 0, 3, 8, 15, 25, 35, 50, 70, 90.0]),
    np.linspace(-3, 4, 57),
)
# Each fitted key: its least value, where the search starts, and its largest value.
_KEYS = {
    "house_height_m": (3, 16, 120),
    "gap_probability": (0, 0.3, 0.99),
    "offset_m": (-9, 0, 9),
    "clutter_share": (0, 0.1, 0.95),
    "clear.direct_db": (-10, -1, 2),
    "clear.shadow_std_db": (0.2, 2, 5),
    "blocked.direct_db": (-40, -18, -11),
    "blocked.shadow_std_db": (1, 6, 12),
}
_LOW, _START, _HIGH = np.array(list(_KEYS.values()), float).T
_STREET, _CLEAR, _BLOCKED = slice(4), slice(4, 6), slice(6, 8)


class StreetFit(NamedTuple):
    scenario: Scenario
    parameters: list[Parameter]
    cdf_gap: float
    notes: list[str]
    forecast_errors: tuple[tuple[float, float, float], ...]


class _Rows(NamedTuple):
    satellite: Any
    distance_m: Floats
    elevation_deg: Floats
    # To the right of the road's axis, ahead or behind.
    bearing_deg: Floats
    level_db: Floats
    weight_m: Floats

    def where(self, kept: Any) -> "_Rows":
        return _Rows(*(column[kept] for column in self))


@cache
def _skylines() -> Any:
    """The share of the road on which the default houses block a direction, over `_AXES`."""
    from scipy.interpolate import RegularGridInterpolator

    gaps, offsets_m, bearings_deg, log_slopes = _AXES
    along_m = np.arange(0, 60_000, 40.0)
    elevations_deg = np.degrees(np.arctan(np.exp(log_slopes)))
    shares = []
    for gap in gaps:
        sky = _BARE.replace(gap_probability=gap)._sky(None, along_m[-1])  # noqa: SLF001
        assert isinstance(sky, SceneSky)
        sight = offsets_m[:, None, None], along_m, _BARE.antenna_height_m, bearings_deg[:, None], 0
        skyline_deg = sky.scenery.skyline_deg(*sight, least_deg=elevations_deg[0] - 0.1)
        shares.append(np.mean(skyline_deg[..., None] > elevations_deg, axis=2))
    table = np.array(shares)
    return RegularGridInterpolator(_AXES, (table + table[:, ::-1, ::-1]) / 2)


def _stretch(height_m: float) -> float:
    """All heights above the antenna grow by this, and so does the tangent of the skyline."""
    return (height_m - _BARE.antenna_height_m) / (_BARE.house_height_m - _BARE.antenna_height_m)


def _blocked(street: Floats, elevation_deg: Floats, bearing_deg: Floats) -> Floats:
    """The probability of blockage, for the first four values of `_KEYS`."""
    height_m, gap, offset_m, clutter = street
    log_slope = np.log(np.tan(np.radians(elevation_deg.clip(max=90))) / _stretch(height_m))
    direction = bearing_deg.clip(-90, 90), log_slope.clip(*_AXES[3][[0, -1]])
    return among_clutter(_skylines()((gap, offset_m, *direction)), elevation_deg, clutter)


def _cdf(values: Floats, elevation_deg: Floats, bearing_deg: Floats, levels_db: Any) -> Floats:
    """For the values of `_KEYS`, (directions, levels)."""
    from scipy.stats import norm

    blocked = _blocked(values[_STREET], elevation_deg, bearing_deg)[:, None]
    when_clear, when_blocked = (norm.cdf(levels_db, *values[law]) for law in (_CLEAR, _BLOCKED))
    return np.asarray((1 - blocked) * when_clear + blocked * when_blocked)


def _likeliest(likelihood: Callable[[Floats], Any], keys: slice, starts: Any) -> Floats:
    from scipy.optimize import minimize

    low, span = _LOW[keys], (_HIGH - _LOW)[keys]
    options = {"method": "L-BFGS-B", "bounds": [(0, 1)] * low.size, "options": {"ftol": 1e-7}}
    found = [
        minimize(lambda scaled: -likelihood(low + scaled * span), (one - low) / span, **options)
        for one in starts
    ]
    return np.asarray(low + min(found, key=lambda one: one.fun).x * span)


def _law(rows: _Rows, keys: slice) -> Floats:
    """The mean and the standard deviation of one state's levels."""
    from scipy.special import ndtr

    metres = np.bincount(_EDGES_DB.searchsorted(rows.level_db), rows.weight_m, _EDGES_DB.size + 1)

    def likelihood(law: Floats) -> Any:
        chances = np.diff(ndtr((_EDGES_DB - law[0]) / law[1]), prepend=0, append=1)
        return metres @ np.log(chances + 1e-12) / max(metres.sum(), 1e-30)

    return _likeliest(likelihood, keys, [_START[keys]])


def _best(rows: _Rows) -> Floats:
    """The likeliest values of `_KEYS`. Directions are gathered into cells of 3 degrees."""
    down = rows.level_db <= DOWN_DB
    cell = np.unique(rows.elevation_deg // 3 * 100 + rows.bearing_deg // 3, return_inverse=True)[1]
    totals_m = np.bincount(cell, rows.weight_m)
    elevation_deg, bearing_deg, share = (
        np.bincount(cell, rows.weight_m * column) / totals_m
        for column in (rows.elevation_deg, rows.bearing_deg, down)
    )

    def likelihood(street: Floats) -> Any:
        blocked = _blocked(street, elevation_deg, bearing_deg)
        each = share * np.log(blocked + 1e-4) + (1 - share) * np.log(1 - blocked + 1e-4)
        return np.average(each, weights=totals_m)

    # Many low houses and a few high ones are rival explanations.
    rivals = [_START[_STREET], (6, 0.2, 0, 0.1), (40, 0.8, 0, 0.1)]
    street = _likeliest(likelihood, _STREET, rivals)
    return np.concatenate(
        [street, _law(rows.where(~down), _CLEAR), _law(rows.where(down), _BLOCKED)]
    )


def _misses(values: Floats, rows: _Rows, levels_db: Any) -> Floats:
    """Whether each row is below each level, less the probability of that."""
    expected = _cdf(values, rows.elevation_deg, rows.bearing_deg, levels_db)
    return np.asarray((rows.level_db[:, None] <= levels_db) - expected)


def _forecast_errors(values: Floats, rows: _Rows) -> Floats:
    """The mean error of a satellite's CDF at `FORECAST_DB`, weighted by its distance."""
    misses_m = _misses(values, rows, FORECAST_DB).T * rows.weight_m
    sums_m = np.array([np.bincount(rows.satellite, one) for one in misses_m])
    return np.asarray(np.abs(sums_m).sum(axis=1) / rows.weight_m.sum())


def _correlation_m(rows: _Rows, values: Floats) -> float:
    """Where the correlation along the road falls to 1/e, each satellite's own mean taken out."""
    if not values.size:
        return 0.0
    own = np.unique(rows.satellite, return_inverse=True)[1]
    swings = (
        values - (np.bincount(own, rows.weight_m * values) / np.bincount(own, rows.weight_m))[own]
    )
    step_m = float(np.median(rows.weight_m))
    # One axis for all satellites, on which they lie far apart.
    axis_m = rows.distance_m + rows.satellite * (rows.distance_m.max() + 1e5)
    last_m, last = 0.0, 1.0
    for lag_m in step_m * 1.25 ** np.arange(30):
        later = axis_m.searchsorted(axis_m + lag_m - step_m / 2).clip(max=axis_m.size - 1)
        weights = rows.weight_m * (np.abs(axis_m[later] - axis_m - lag_m) <= step_m / 2)
        now = weights @ (swings * swings[later]) / max(weights @ swings**2, 1e-9)
        if now < 1 / math.e:
            last_m += (lag_m - last_m) * (last - 1 / math.e) / (last - now)
            break
        last_m, last = lag_m, now
    return last_m


def _rows_of(drive: Drive, name: str) -> _Rows:
    across = np.sin(np.radians(drive.azimuth_deg - drive.heading_deg))
    weight_m = drive.speed_mps * drive.span_s
    directions = drive.elevation_deg, np.degrees(np.arcsin(across))
    rows = _Rows(drive.satellite, drive.distance_m, *directions, drive.level_db, weight_m)
    rows = rows.where((weight_m > 0) & (drive.elevation_deg >= LEAST_ELEVATION_DEG))
    if not (drive.route and "headings_deg" in drive.route):
        raise InputError(
            f"{name} does not say how the vehicle moved, and a street needs its speed and heading. "
            "Record positions too, add the columns speed_mps and heading_deg, or fit one satellite."
        )
    length_m = np.ptp(rows.distance_m) if rows.distance_m.size else 0
    if length_m < _LEAST_M or np.unique(rows.distance_m).size < 4 * _STRETCHES:
        raise InputError(
            f"{name} has satellites above {LEAST_ELEVATION_DEG} degrees at "
            f"{np.unique(rows.distance_m).size} places over {length_m:.0f} m. A street needs "
            f"{4 * _STRETCHES} places and {_LEAST_M} m. Use a longer drive, or fit one satellite."
        )
    return rows


def _scenario(values: Floats, rows: _Rows, **top: Any) -> Scenario:
    clear = rows.where(rows.level_db > DOWN_DB)
    # The sign of a normal process has the correlation 2 asin(rho) / pi: 1/e at rho = exp(-0.605).
    lengths_m = [
        _correlation_m(rows, _misses(values, rows, [DOWN_DB])[:, 0]) / 0.605,
        _correlation_m(clear, clear.level_db),
    ]
    clutter_m, shadowing_m = np.clip(lengths_m, 1, 1000).round(1).tolist()
    found = dict(zip(_KEYS, values.tolist(), strict=True))
    stretch, antenna_m = _stretch(found["house_height_m"]), _BARE.antenna_height_m
    place = {key: value for key, value in found.items() if "." not in key}
    place["house_height_std_m"] = stretch * _BARE.house_height_std_m
    for key in "house_min_height_m", "house_max_height_m":
        place[key] = antenna_m + stretch * (getattr(_BARE, key) - antenna_m)
    place = {key: round(value, 3) for key, value in place.items()}
    if place["clutter_share"]:
        place["clutter_m"] = clutter_m
    states = [
        {
            "name": name,
            "length": {"kind": "exponential", "mean_m": clutter_m},
            "model": {"kind": "lognormal"}
            | {key: round(found[f"{name}.{key}"], 2) for key in ("direct_db", "shadow_std_db")},
        }
        for name in ("clear", "blocked")
    ]
    return load(
        top,
        place=_BARE.replace(seed=None, **place),
        shadowing={"kind": "exponential", "correlation_m": shadowing_m},
        model={"kind": "semi-markov", "states": states},
    )


def fit_street(source: Any, carrier_hz: float | None) -> StreetFit:
    if not isinstance(source, str | PathLike):
        raise InputError("To pool all satellites, give the file of a GNSS log or of a long table.")
    try:
        drive = read_drive(Path(source))
    except ScenarioError as error:
        raise InputError(str(error).removesuffix(" A file is relative to its scenario.")) from None
    rows = _rows_of(drive, str(source))
    values = _best(rows)
    places_m = np.unique(rows.distance_m)
    # Equal lengths of the road that the log covers, whatever holes it has.
    steps_m = np.minimum(np.diff(places_m), np.quantile(np.diff(places_m), 0.9))
    covered_m = np.append(0, np.cumsum(steps_m))
    share = np.interp(rows.distance_m, places_m, covered_m / covered_m[-1])
    stretch = np.minimum(share * _STRETCHES // 1, _STRETCHES - 1)
    # Each search starts afresh. One that starts at the whole drive's best stays there.
    left_out = [_best(rows.where(stretch != n)) for n in range(_STRETCHES)]
    margins = _T_95 * np.std(left_out, axis=0) * math.sqrt(_STRETCHES - 1)
    # Nothing depends on it, or a limit of the search holds it. A share may well be 0.
    held = np.isclose(values, _HIGH) | (np.isclose(values, _LOW) & (_LOW != 0))
    margins[(margins < 1e-9) | held] = np.nan
    # The table bends at its points, which draws a fit to them. So half a step of it is added.
    gap_step, offset_step_m, _, log_step = (np.diff(axis).max() for axis in _AXES)
    margins[:3] = np.hypot(
        margins[:3], np.divide([values[0] * log_step, gap_step, offset_step_m], 2)
    )
    ends = np.maximum(values - margins, _LOW), np.minimum(values + margins, _HIGH)
    figures = np.column_stack([values, *ends]).tolist()
    parameters = [Parameter(key, *row) for key, row in zip(_KEYS, figures, strict=True)]
    first, second = rows.where(share < 0.5), rows.where(share >= 0.5)
    errors = _forecast_errors(_best(first), second), _forecast_errors(_best(second), first)
    speed_mps = float(f"{np.average(drive.speed_mps, weights=drive.speed_mps * drive.span_s):.3g}")
    notes = [
        *drive.notes,
        f"{np.unique(rows.satellite).size} satellites above {LEAST_ELEVATION_DEG} degrees are "
        f"pooled over {covered_m[-1] / 1e3:.3g} km",
        "A fit to either half misses a satellite's CDF in the other half by "
        f"{np.mean(errors):.2f}, as a mean over -5, -10 and -15 dB",
        f"Angles give no sizes, so the street is taken as {_BARE.width_m:g} m wide. Trees count "
        "as houses or clutter. The widths of houses and gaps are not fitted",
        f"C/N0 shows no fast fading, so the model has none. Levels below {_EDGES_DB[0]:g} dB are "
        "extrapolated",
        "Levels count from each satellite's 90th percentile, so clear.direct_db is about 1.3 "
        "standard deviations below 0. Its interval does not cover that",
        "The scenario's satellite is an example: set elevation_deg and azimuth_deg, or [satellite]",
    ]
    if values[0] >= _HIGH[0] or values[3] >= _HIGH[3]:
        notes.append("The drive is more often blocked than the fitted street can be")
    if not carrier_hz:
        notes.append(f"The carrier is taken as that of L1, {_L1_HZ:g} Hz: see --carrier-hz")
    carrier_hz = carrier_hz or _L1_HZ
    scenario = _scenario(
        values,
        rows,
        carrier_hz=carrier_hz,
        speed_mps=speed_mps,
        sample_rate_hz=float(f"{4 * speed_mps * carrier_hz / SPEED_OF_LIGHT_MPS:.1g}"),
        duration_s=3600,
        elevation_deg=40,
        azimuth_deg=45,
        seed=10**9 + zlib.crc32(rows.level_db[:4096].tobytes()) % 10**9,
    )
    gap = np.abs(np.average(_misses(values, rows, _EDGES_DB), 0, rows.weight_m)).max()
    table = tuple(zip(FORECAST_DB, errors[0].tolist(), errors[1].tolist(), strict=True))
    return StreetFit(scenario, parameters, float(gap), notes, table)
