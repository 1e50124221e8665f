"""Giving a fitted distribution its pace: the Doppler frequency and the shadowing's correlation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmssim.core._theory import Theory
from lmssim.estimation._fading_rate import crossings
from lmssim.fitting._envelope import Marginal, Parameter
from lmssim.fitting._intervals import T_95
from lmssim.fitting._markov import StateModel
from lmssim.fitting._offset import STILL
from lmssim.fitting._series import Series
from lmssim.io._load import load
from lmssim.scenario._scenario import Scenario
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats

ASSUMED_CARRIER_HZ = 1.5e9
ASSUMED_SPEED_MPS = 10.0
# Crossings between samples are extrapolated, and are right to about this fraction of their number.
_UNSEEN_ERROR = 0.25
# Below this correlation of neighbouring samples, too many crossings lie between them for that.
_SPARSE = 0.75
# The correlation that stands for none.
_INDEPENDENT = 0.001


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


@dataclass(frozen=True)
class FadingRate:
    """What is known of the recording, and what has been found. `rate_hz` is that of the series."""

    rate_hz: float
    carrier_hz: float | None
    speed_mps: float | None
    doppler_hz: float | None = None
    direct_hz: float = 0.0
    shape: str | None = None
    correlation_s: float | None = None
    # As the recording states it.
    elevation_deg: float | None = None

    @property
    def motion(self) -> tuple[float, float]:
        """The carrier and the speed. The Doppler frequency ties one to the other."""
        carrier_hz = self.carrier_hz
        speed_mps = self.speed_mps
        if self.doppler_hz and speed_mps and not carrier_hz:
            carrier_hz = min(max(self.doppler_hz * SPEED_OF_LIGHT_MPS / speed_mps, 1e6), 1e12)
        carrier_hz = carrier_hz or ASSUMED_CARRIER_HZ
        if self.doppler_hz and not speed_mps:
            speed_mps = min(self.doppler_hz * SPEED_OF_LIGHT_MPS / carrier_hz, 1e4)
        return _rounded(carrier_hz), _rounded(speed_mps or ASSUMED_SPEED_MPS)

    @property
    def direction(self) -> dict[str, float]:
        """The satellite's angles, such that f_direct = f_max cos(elevation) cos(azimuth)."""
        stated_deg = self.elevation_deg
        if not (self.direct_hz and self.doppler_hz):
            return {} if stated_deg is None else {"elevation_deg": stated_deg}
        ratio = min(max(self.direct_hz / self.doppler_hz, -1), 1)
        if stated_deg is not None and abs(ratio) <= math.cos(math.radians(stated_deg)):
            azimuth = math.acos(ratio / math.cos(math.radians(stated_deg)))
            return {"elevation_deg": stated_deg, "azimuth_deg": round(math.degrees(azimuth), 2)}
        return {
            "elevation_deg": round(math.degrees(math.acos(abs(ratio))), 2),
            "azimuth_deg": 0 if ratio > 0 else 180,
        }

    def scenario(self, fitted: Marginal | StateModel) -> Scenario:
        carrier_hz, speed_mps = self.motion
        keys: dict[str, Any] = {
            "carrier_hz": carrier_hz,
            "speed_mps": speed_mps,
            "sample_rate_hz": self.rate_hz,
        }
        keys |= self.direction
        if self.correlation_s:
            length_m = max(_rounded(self.correlation_s * speed_mps), 1e-6)
            keys["shadowing"] = {"kind": self.shape, "correlation_m": length_m}
        model = (
            fitted.model(speed_mps / self.rate_hz)
            if isinstance(fitted, StateModel)
            else fitted.model
        )
        return load(keys | {"model": model})


def _shadowed(model: dict[str, Any]) -> bool:
    return model["kind"] == "shadowed-rice" or any(key.endswith("std_db") for key in model)


def _shadowing_db(series: Series, fitted: Marginal | StateModel, size: int) -> Floats:
    """The level of each block about its state's mean, or NaN where nothing is shadowed."""
    powers = series.powers()
    level_db = 10 * np.log10(powers[: powers.size // size * size].reshape(-1, size).mean(axis=1))
    if isinstance(fitted, Marginal):
        return level_db - level_db.mean()
    blocks = np.minimum(np.arange(level_db.size) * size // fitted.size, fitted.labels.size - 1)
    residuals = np.full(level_db.size, np.nan)
    cores = fitted.cores(size + fitted.blend / 2)[blocks]
    for state, fit in enumerate(fitted.states):
        inside = cores & (fitted.labels[blocks] == state)
        if _shadowed(fit.model) and inside.any():
            residuals[inside] = level_db[inside] - level_db[inside].mean()
    return residuals


def _sparse_length(shadowing_db: Floats) -> Floats | None:
    """From neighbours alone: a Gaussian correlation's length in samples, and its interval."""
    products = shadowing_db[1:] * shadowing_db[:-1]
    products = products[np.isfinite(products)] / (np.nanmean(shadowing_db**2) or 1)
    if products.size < 2 or products.mean() > _SPARSE:
        return None
    half = T_95 * products.std() / math.sqrt(products.size)
    rho = products.mean() + np.array([0, -half, half])
    lengths = (-np.log(rho.clip(_INDEPENDENT, 1 - _INDEPENDENT))) ** -0.5
    lengths[1] *= rho[1] > _INDEPENDENT
    return lengths


def _solve(excess: Callable[[float], float], guess: float) -> float | None:
    """Where a monotone function of a positive number is zero, within a factor of 50."""
    from scipy.optimize import brentq

    ends = math.log(guess / 50), math.log(guess * 50)
    if excess(math.exp(ends[0])) * excess(math.exp(ends[1])) > 0:
        return None
    return math.exp(brentq(lambda x: excess(math.exp(x)), *ends, xtol=1e-4))


def _interval(name: str, value: float, error: float) -> Parameter:
    factor = math.exp(min(T_95 * error, 100))
    return Parameter(name, value, value / factor, value * factor)


def _neighbours(fitted: Marginal | StateModel) -> Iterator[Marginal | StateModel]:
    """The fit with its levels moved by one standard error, along each axis in turn."""
    if isinstance(fitted, Marginal):
        yield from (replace(fitted, model=model) for model in fitted.neighbours)
        return
    for n, state in enumerate(fitted.states):
        for model in state.neighbours:
            states = (*fitted.states[:n], replace(state, model=model), *fitted.states[n + 1 :])
            yield replace(fitted, states=states)


def _crossings(series: Series, levels_db: Floats) -> tuple[float, float]:
    """Crossings per sample, and their relative error with that of the ones between samples."""
    per_sample, error = crossings(series.level_db, levels_db)
    seen = np.abs(np.diff(np.digitize(series.level_db, levels_db))).mean() / 2
    unseen = 1 - seen / per_sample if per_sample else 0.0
    return per_sample, math.hypot(error, _UNSEEN_ERROR * unseen)


def fit_fading_rate(
    series: Series,
    fitted: Marginal | StateModel,
    known: FadingRate,
    has_phase: bool,
    notes: list[str],
) -> tuple[FadingRate, list[Parameter]]:
    """The fastest process is set so that the theory crosses levels as often as the recording."""
    models = (
        [fit.model for fit in fitted.states] if isinstance(fitted, StateModel) else [fitted.model]
    )
    scatters = any("diffuse_db" in model or "power_db" in model for model in models)
    shadowed = any(map(_shadowed, models))
    fading = known
    found = []
    edges_db = series.histogram.edges_db
    levels_db = np.unique(
        edges_db[np.linspace(0.15 * edges_db.size, 0.85 * edges_db.size, 9).astype(int)]
    )
    per_sample, error = _crossings(series, levels_db)
    speed_error = 0.0

    def excess(trial: FadingRate, levels: Marginal | StateModel = fitted) -> float:
        return float(
            np.log(
                Theory(trial.scenario(levels)).lcr_hz(levels_db).sum()
                / (per_sample * known.rate_hz)
                + 1e-300
            )
        )

    size = max(1, round(series.cycle or 0)) if scatters else 1
    shadowing_db = _shadowing_db(series, fitted, size)
    correlation = series.correlation(shadowing_db, size) if shadowed else None
    sparse = _sparse_length(shadowing_db) if shadowed and not scatters else None
    if correlation:
        fading = replace(fading, shape=correlation[0], correlation_s=correlation[1] / known.rate_hz)
    if scatters and series.cycle:
        if series.tuning and any("direct_db" in model for model in models):
            line = series.tuning.line
            moves = abs(line) * series.cycle > STILL
            fading = replace(fading, direct_hz=line * known.rate_hz if moves else 0.0)
        # For the search, the Doppler frequency must be free to move one of the two.
        free = replace(fading, carrier_hz=None) if fading.speed_mps else fading
        hz = _solve(lambda hz: excess(replace(free, doppler_hz=hz)), known.rate_hz / series.cycle)
        if fading.direct_hz and abs(fading.direct_hz) > 1.05 * (hz or 0):
            notes.append(
                "The spectrum is not Clarke's about its direct wave, "
                "so the Doppler frequency only matches the crossings"
            )
            fading, free = (replace(own, direct_hz=0.0) for own in (fading, free))
            hz = _solve(
                lambda hz: excess(replace(free, doppler_hz=hz)), known.rate_hz / series.cycle
            )
        fading = replace(fading, doppler_hz=hz)
        if hz:
            # The crossing rate goes with the root of the diffuse power, so its error counts too.
            solved = replace(free, doppler_hz=hz)
            error = math.hypot(error, *(excess(solved, other) for other in _neighbours(fitted)))
            found.append(_interval("max_doppler_hz", hz, error))
            speed_error = 0.0 if known.speed_mps else error
    elif sparse is not None:
        fading = replace(fading, shape="gaussian", correlation_s=sparse[0] / known.rate_hz)
    elif shadowed and not scatters:
        # A kinked correlation would add crossings that are shorter than the log can show.
        shape = correlation[0] if correlation and series.cycle else "gaussian"
        guess_s = fading.correlation_s or 1 / known.rate_hz
        length_s = _solve(lambda s: excess(replace(fading, shape=shape, correlation_s=s)), guess_s)
        correlation = (shape, length_s * known.rate_hz, error) if length_s else correlation
        fading = replace(fading, shape=shape, correlation_s=length_s) if length_s else fading
    if sparse is not None:
        step_m = fading.motion[1] / known.rate_hz
        found.append(Parameter("correlation_m", *(sparse * step_m).tolist()))
        if not sparse[1]:
            notes.append(
                f"The samples are {step_m:.3g} m apart, and show no correlation of the shadowing. "
                f"So any correlation_m below {sparse[2] * step_m:.3g} fits them"
            )
    elif correlation:
        length_m = correlation[1] / known.rate_hz * fading.motion[1]
        found.append(_interval("correlation_m", length_m, math.hypot(correlation[2], speed_error)))
    elif shadowed:
        notes.append("The data do not determine the shadowing's correlation, so it has the default")
    notes += _assumptions(fading, scatters, has_phase)
    return fading, found


def _assumptions(fading: FadingRate, scatters: bool, has_phase: bool) -> list[str]:
    (carrier_hz, speed_mps) = fading.motion
    notes = []
    if not fading.doppler_hz:
        notes.append(
            "The samples are too far apart to show the fast fading, "
            "so its Doppler frequency is not determined"
            if scatters
            else "The data show shadowing alone, "
            "so the Doppler frequency and the scatter are not determined"
        )
    elif not has_phase:
        notes.append(
            "Without phases the direct wave's own Doppler is not determined, and is taken as zero"
        )
    if not fading.carrier_hz and not (fading.doppler_hz and fading.speed_mps):
        notes.append(
            f"The carrier is not determined, and is taken as {carrier_hz:g} Hz: see --carrier-hz"
        )
    if not fading.speed_mps and not fading.doppler_hz:
        notes.append(
            f"The speed is not determined, and lengths are for {speed_mps:g} m/s: see --speed-mps"
        )
    if fading.elevation_deg not in (None, fading.direction.get("elevation_deg")):
        notes.append(
            "The direct wave's Doppler is too large for the recording's elevation of "
            f"{fading.elevation_deg:g} degrees, so the scenario has a lower one"
        )
    given_hz = speed_mps * carrier_hz / SPEED_OF_LIGHT_MPS
    if fading.doppler_hz and abs(given_hz / fading.doppler_hz - 1) > 0.05:
        notes.append(
            f"The speed and the carrier give a Doppler frequency of {given_hz:.4g} Hz, "
            f"and the data {fading.doppler_hz:.4g} Hz"
        )
    return notes
