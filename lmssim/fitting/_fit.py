"""Choosing and fitting a model, and writing it down as a scenario file."""

import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._display import frame, summary_html
from lmssim._wording import worded
from lmssim.core._sample_source import opened
from lmssim.core._theory import whole_theory
from lmssim.errors import InputError, _suggest
from lmssim.fitting._doppler import ASSUMED_SPEED_MPS, FadingRate, fit_fading_rate
from lmssim.fitting._envelope import KEYS, Marginal, Parameter, fit_marginal
from lmssim.fitting._markov import NoSuchStates, StateModel, fit_state_model
from lmssim.fitting._series import LOST_BELOW_DB, Series, series_of
from lmssim.fitting._street import fit_street
from lmssim.io._atomic_write import check_output, replacing
from lmssim.io._suffixes import SCENARIO, check_suffix
from lmssim.planning._warnings import muted
from lmssim.scenario._base import fold_word
from lmssim.scenario._scenario import Scenario, kind_of
from lmssim.verification._run_length import memory_of

MAX_STATES = 6
_AUTO = (
    "rayleigh",
    "rice",
    "lognormal",
    "suzuki",
    "hoyt",
    "nakagami",
    "loo",
    "nakagami-lognormal",
    "rice-lognormal",
)
_IN_STATES = ("rayleigh", "rice", "suzuki", "loo")
# The named state models, with the candidates for each of their states.
_STATE_MODELS: dict[str, Sequence[Sequence[str]] | int] = {
    "markov": 3,
    "semi-markov": 3,
    "two-state": 2,
    "three-state": 3,
    "lutz": (("rice",), ("suzuki",)),
    "barts-stutzman": (("rice",), ("loo",)),
    "karasawa": (("rice",), ("loo",), ("rayleigh",)),
    "fontan": (("loo",),) * 3,
}
# A candidate whose CDF is off by more than this ranks below all whose CDF is not.
_WIDEST_GAP = 0.03


@dataclass(frozen=True)
class Candidate:
    """One of the models that `fit` tried.

    Attributes:
        model: Its kind.
        score: Its penalised deviance over that of the best. Above 6 is clearly worse.
        cdf_gap: The largest difference between its CDF and the recording's.
    """

    model: str
    score: float
    cdf_gap: float


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


@dataclass(frozen=True)
class Fit:
    """The result of `fit`.

    Attributes:
        scenario: The best model, ready to simulate.
        parameters: Each fitted `Parameter`.
        candidates: Each `Candidate`, the best first.
        notes: What was assumed, and what the data cannot determine.
        forecast_errors: Where all satellites are pooled, rows of a level in dB and two mean errors
            of a satellite's CDF there: in the second half of the drive by a fit to the first, and
            in the first by a fit to the second.
    """

    scenario: Scenario
    parameters: tuple[Parameter, ...]
    candidates: tuple[Candidate, ...]
    notes: tuple[str, ...]
    forecast_errors: tuple[tuple[float, float, float], ...] = ()

    def to_toml(self) -> str:
        """A scenario file, with the intervals and the notes as comments."""
        lines = [_comment(f"A {self.candidates[0].model} model, fitted by lmssim.")]
        lines += [_comment(f"{note}.") for note in self.notes]
        lines += ["#", "# Fitted values, with 95 % intervals:"]
        for p in self.parameters:
            # A large offset is known to many digits.
            digits = 8 if p.name == "frequency_offset_hz" else 4
            interval = f"{p.low:.{digits}g} to {p.high:.{digits}g}"
            ends = interval if math.isfinite(p.low + p.high) else "not determined"
            lines.append(f"#   {p.name} = {p.value:.{digits}g} ({ends})")
        table = self.scenario.model_dump(exclude_defaults=True, exclude={"model", "shadowing"})
        place = table.pop("place", {})
        model: dict[str, Any] = {"kind": ""} | self.scenario.model.model_dump(exclude_none=True)
        states = model.pop("states", ())
        sections = [("", table)]
        if self.scenario.place:
            sections.append(("\n[place]", {"kind": dict(self.scenario.place)["kind"]} | place))
        if shadowing := self.scenario.shadowing:
            sections.append(("\n[shadowing]", shadowing.model_dump(exclude_none=True)))
        sections.append(("\n[model]", model))
        sections += [("\n[[model.states]]", state) for state in states]
        for heading, keys in sections:
            lines += [heading, *(f"{key} = {_value(value)}" for key, value in keys.items())]
        return "\n".join(lines) + "\n"

    def to_frame(self) -> Any:
        """A row for each parameter, with its value and its interval. It needs pandas."""
        return frame([*map(astuple, self.parameters)], ["name", "value", "low", "high"])

    def _repr_html_(self) -> str:
        rows = [("parameter", "value", "95 % interval")]
        rows += [
            (p.name, f"{p.value:.4g}", f"{p.low:.4g} to {p.high:.4g}") for p in self.parameters
        ]
        ranks = ", ".join(f"{c.model} ({c.score:.3g})" for c in self.candidates[:4])
        notes = list(self.notes)
        if len(self.candidates) > 1:
            notes.insert(0, f"The best models, with their scores, are {ranks}")
        return summary_html(f"Fit: {kind_of(self.scenario)}", rows, notes)

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the scenario file, and return its path.

        Args:
            path: A name that ends in .toml.
        """
        check_suffix(path, SCENARIO)
        target = check_output(path)
        with replacing(target) as temporary:
            temporary.write_text(self.to_toml(), "utf-8")
        return target


def _state_kinds(
    series: Series, model: str, count: int | None, averaged: bool
) -> Sequence[Sequence[str]]:
    named = _STATE_MODELS[model]
    size = named if isinstance(named, int) else len(named)
    if count not in (None, size) and model not in ("markov", "semi-markov"):
        raise InputError(f"{model} has {size} states. For {count}, use --model semi-markov.")
    if not isinstance(named, int):
        return named
    kinds = _IN_STATES if series.cycle else (*_IN_STATES, "lognormal")
    return [("lognormal",) if averaged else kinds] * (count or size)


def _penalty(series: Series, states: int) -> float:
    """States can follow the histogram's noise in every direction."""
    return series.histogram.weight * series.histogram.variance + 2e-4 * states


def _ranked(series: Series, fits: dict[str, Marginal | StateModel]) -> list[Candidate]:
    histogram = series.histogram
    found = []
    for name, fit in fits.items():
        if isinstance(fit, StateModel):
            deviance, gap = fit.misfit(histogram)
            model = fit.model(1.0)
            score = deviance + _penalty(series, len(fit.states))
        else:
            score = fit.score
            gap = fit.gap
            model = fit.model
        # A lost signal is a deep fade, and not one just below the floor.
        deep = histogram.cdf_of(model, np.array([series.floor_db - LOST_BELOW_DB / 2]))[0]
        found.append((name, score, max(gap, float(np.mean(series.gains == 0) - deep))))
    found.sort(key=lambda row: (max(row[2], _WIDEST_GAP), row[1]))
    independent = histogram.edges_db.size / histogram.variance
    return [Candidate(name, independent * (score - found[0][1]), gap) for name, score, gap in found]


def _loose(parameters: Sequence[Parameter]) -> list[str]:
    def is_loose(p: Parameter) -> bool:
        return not p.high - p.low < (6 if p.name.endswith("_db") else 1.5 * abs(p.value))

    names = [parameter.name for parameter in parameters if is_loose(parameter)]
    return [f"The data hardly determine {', '.join(names)}"] if names else []


def _own_seed(series: Series, source: Scenario | None) -> int:
    """A seed drawn from the samples. With theirs, the model would mimic them fade for fade."""
    seed = 10**9 + zlib.crc32(series.gains[:4096].tobytes()) % 10**9
    return seed + 1 if source and source.seed == seed else seed


def _pooled(source: Any, carrier_hz: float | None, others: dict[str, Any]) -> Fit:
    if given := [key for key, value in others.items() if value is not None]:
        raise InputError(
            f"--{given[0].replace('_', '-')} is for one satellite, and all of them are pooled into "
            "a street with two states. Leave it out, or name a satellite."
        )
    scenario, parameters, gap, notes, errors = fit_street(source, carrier_hz)
    notes = [worded(note) for note in (*notes, *_loose(parameters))]
    return Fit(scenario, tuple(parameters), (Candidate("street", 0.0, gap),), tuple(notes), errors)


def fit(
    source: Any,
    model: str = "auto",
    *,
    states: int | None = None,
    thresholds_db: ArrayLike | None = None,
    filter_samples: int | None = None,
    carrier_hz: float | None = None,
    tap: int | None = None,
    entry: tuple[int, int] | None = None,
    **reading: Any,
) -> Fit:
    """Fit a model to a recording or a trace, or rank many.

    A constant frequency offset is taken out first. It is reported as `frequency_offset_hz`, and the
    scenario has it as `satellite_doppler_hz`.

    Args:
        source: A recording, a trace, a scenario, or an array of gains or envelopes of shape
            (samples,). An array needs `sample_rate_hz`.
        model: The kind to fit, or "auto" to rank many.
        states: How many states, for "markov" and "semi-markov".
        thresholds_db: Finds the states by cutting a moving average at these levels. By default a
            hidden Markov model finds them.
        filter_samples: The length of that moving average.
        carrier_hz: The carrier frequency, where the source does not say.
        tap: One tap of a delay line. By default their sum is fitted.
        entry: Of a matrix, the (receive antenna, transmit antenna) to fit, by default the first.
        reading: The options of `Recording`. With `satellite="all"`, every satellite of a GNSS log
            or of a long table is pooled into a scenario with a `Street` and its levels.

    >>> fit(load("rice", duration_s=10), "rice").scenario.model.kind
    'rice'
    """
    model = fold_word(str(model))
    known = ("auto", *KEYS, *_STATE_MODELS)
    if model not in known:
        raise InputError(f'The model "{model}" cannot be fitted. {_suggest(model, known)}')
    cuts_db = None if thresholds_db is None else np.unique(_checks.levels(thresholds_db))
    count = None if states is None else _checks.whole("states", states, 2, MAX_STATES)
    if cuts_db is not None and count not in (None, cuts_db.size + 1):
        raise InputError(f"{count} states need {(count or 1) - 1} thresholds, not {cuts_db.size}.")
    count = count if cuts_db is None else _checks.whole("states", cuts_db.size + 1, 2, MAX_STATES)
    if (model in KEYS and count) or (filter_samples is not None and cuts_db is None):
        raise InputError(
            "--states and --thresholds-db are for state models, "
            "and --filter-samples goes with thresholds."
        )
    if carrier_hz is not None:
        carrier_hz = _checks.number(
            "carrier_hz", carrier_hz, 1e6, 1e12, "For 1.5 GHz, write 1.5e9."
        )
    if fold_word(str(reading.get("satellite"))) == "all":
        others = reading | {"satellite": None, "model": None if model == "auto" else model}
        others |= {"states": states, "thresholds_db": thresholds_db, "tap": tap, "entry": entry}
        return _pooled(source, carrier_hz, others)
    with opened(source, **reading) as whole:
        samples = whole.at_entry(entry)
        recording = samples.recording
        own = samples.scenario
        notes = list(recording.notes) if recording else []
        if samples.matrix_shape:
            receive, transmit = divmod(samples.entry, samples.matrix_shape[1])
            notes.append(f"Entry ({receive},{transmit}) of the matrix is fitted alone: see --entry")
            samples = samples.entry_alone()
        series = series_of(samples, tap, notes)
    speed_mps = recording.speed_mps if recording else None
    if recording and not samples.sample_rate_hz:
        speed_mps = ASSUMED_SPEED_MPS
        notes.append(
            f"The speed is not determined, and is taken as {speed_mps:g} m/s: see --speed-mps"
        )
    rate_hz = samples.sample_rate_hz or ASSUMED_SPEED_MPS / ((recording and recording.step_m) or 1)
    # A receiver's C/N0 is a mean over the fast fading.
    averaged = bool(recording and recording.is_cn0)
    series = replace(series, cycle=None) if averaged else series
    window = (
        filter_samples
        and _checks.whole("filter_samples", filter_samples, 1, 10**9) // series.stride + 1
    )

    def state_model(name: str, size: int | None) -> StateModel:
        kinds = _state_kinds(series, name, size, averaged)
        return fit_state_model(series, kinds, name not in ("markov", "fontan"), cuts_db, window)

    fits: dict[str, Marginal | StateModel] = {}
    if model == "auto":
        kinds = () if count else ("lognormal",) if averaged else _AUTO
        fits |= {kind: fit_marginal(series.histogram, kind) for kind in kinds}
        for size in (count,) if count else (2, 3, 4, 5) if averaged else (2, 3):
            close = [f for f in fits.values() if isinstance(f, Marginal) and f.gap < _WIDEST_GAP]
            if not averaged and any(f.score < _penalty(series, size) for f in close):
                break  # Even a perfect fit of so many states would rank lower.
            try:
                fits[f"{size}-state semi-markov"] = state_model("semi-markov", size)
            except NoSuchStates:
                if count:
                    raise
    elif model in KEYS:
        fits[model] = fit_marginal(series.histogram, model)
    else:
        fits[model] = state_model(model, count)
    candidates = _ranked(series, fits)
    best = fits[candidates[0].model]
    stated = recording or own
    given = FadingRate(
        rate_hz / series.stride,
        carrier_hz or (stated.carrier_hz if stated else None),
        speed_mps,
        elevation_deg=recording.elevation_deg if recording else None,
    )
    with muted():  # Its trial scenarios are not the user's.
        fading, timed = fit_fading_rate(series, best, given, samples.has_phase, notes)
    fitted = (
        best.parameters(fading.motion[1] / fading.rate_hz)
        if isinstance(best, StateModel)
        else best.parameters
    )
    scenario = fading.scenario(best)
    duration_s = samples.samples / rate_hz
    needed_s = min(1.2 * memory_of(whole_theory(scenario)).needed_s, 1e9)
    notes += _loose([*fitted, *timed])
    if duration_s < needed_s / 1.2:
        notes.append("The recording is short for fading this slow, so the intervals are too narrow")
    if candidates[0].cdf_gap > _WIDEST_GAP:
        notes.append(
            f"The model's CDF is off by up to {candidates[0].cdf_gap:.2f}: "
            f"try --model auto, or more states"
        )
    scenario = scenario.replace(
        sample_rate_hz=rate_hz,
        duration_s=float(f"{max(duration_s, needed_s):.4g}"),
        seed=_own_seed(series, own),
    )
    if series.tuning:
        notes += series.tuning.notes(fading.rate_hz)
        for offset in series.tuning.parameters(fading.rate_hz):
            timed.append(offset)
            scenario = scenario.replace(satellite_doppler_hz=float(f"{offset.value:.10g}"))
    notes = [worded(note) for note in notes]
    return Fit(scenario, (*fitted, *timed), tuple(candidates), tuple(notes))
