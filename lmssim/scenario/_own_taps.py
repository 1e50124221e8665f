"""Checking the taps that a model gives, and bringing them to the one form that plans have."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lmssim._plan import tap_plan
from lmssim._plan.form import Fading, Form, Path, Shadow, Source, gaussians, paths
from lmssim._plan.geometry import View
from lmssim._plan.moving import Moving, MovingDelay, MovingGain, over_time
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps, check_tap_count
from lmssim.errors import ScenarioError
from lmssim.units import Floats

_LONGEST_DELAY_S = 0.01
_CHECKED_INSTANTS = 32, 32


def _valued(given: Any, name: str, axes: tuple[int, ...], kinds: str, times_s: Floats) -> Any:
    """A constant as an array, or a function whose values have the shape of the times and `axes`."""

    def checked(values: Any, shape: tuple[int, ...]) -> Any:
        values = np.asarray(values)
        if values.dtype.kind not in kinds:
            raise ScenarioError(f"{name} must be {'' if 'c' in kinds else 'real '}numbers.")
        if values.shape not in (axes, shape + axes):
            raise ScenarioError(
                f"{name} has the shape {values.shape}, and must have {shape + axes}."
                + (f" That is for times of shape {shape}." if shape else "")
            )
        if not np.isfinite(values).all():
            raise ScenarioError(f"{name} is not a finite number everywhere.")
        return np.broadcast_to(values.astype(complex if "c" in kinds else float), shape + axes)

    if not callable(given):
        return checked(given, ())
    try:
        checked(given(times_s), times_s.shape)
    except TypeError as error:
        raise ScenarioError(
            f"{name} is called with an array of times, and fails: {error}. Use numpy's functions, "
            "and not those of math."
        ) from error
    return lambda t: checked(given(t), np.shape(t))


def _delay(given: Any, name: str, times_s: Floats, end_s: float) -> Any:
    delay = _valued(given, name, (), "iuf", times_s)
    values_s = delay(times_s) if callable(delay) else delay
    if values_s.min() < -1e-15 or values_s.max() > _LONGEST_DELAY_S:
        raise ScenarioError(
            f"{name} runs from {values_s.min():.3g} to {values_s.max():.3g} s in the channel's "
            f"{end_s:g} s, and must stay within 0 to {_LONGEST_DELAY_S:g} s. Count delays from the "
            "first path, or end sooner by duration_s or Taps.end_s."
        )
    return MovingDelay(delay, end_s) if callable(delay) else max(float(delay), 0.0)


def _unit(name: str, vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not lengths.all():
        raise ScenarioError(f"{name} has no length, and so points nowhere.")
    return vectors / lengths


def _held(value: Any, end_s: float, band_hz: float = math.inf) -> Any:
    """So that it can be compared and hashed."""
    if callable(value):
        return Moving(value, end_s, band_hz)
    return tuple(map(tuple, value.tolist())) if value.ndim == 2 else tuple(value.tolist())


def _form(given: Any, name: str) -> Form:
    if not isinstance(given, Form):
        raise ScenarioError(f"{name} must be a Fading, as in Fading((context.direct(0),)).")
    if not isinstance(given, Fading):
        return given
    own = tuple(given.paths) if isinstance(given.paths, list | tuple) else (None,)
    if not all(isinstance(path, Path) and isinstance(path.source, Source) for path in own):
        raise ScenarioError(f"{name} must hold a tuple of paths, as in (context.direct(0),).")
    if not all(isinstance(path.shadow, Shadow | None) for path in own):
        raise ScenarioError(f"{name} has a shadow that is none. Make it by context.shadow(std_db).")
    if not all(-400 <= path.level_db <= 200 for path in own):
        raise ScenarioError(f"{name} has a level_db that is not within -400 to 200 dB.")
    return Fading(own)


def _tap(tap: TapPlan, name: str, end_s: float) -> TapPlan:
    times_s = np.linspace(0, end_s, math.prod(_CHECKED_INSTANTS)).reshape(_CHECKED_INSTANTS)
    own: dict[str, Any] = {"fading": _form(tap.fading, f"{name}.fading")}
    raw = {k: v for k, v in vars(tap).items() if v is not None and not isinstance(v, Moving)}
    band_hz = math.inf if tap.band_hz is None else tap.band_hz
    if not band_hz >= 0:
        raise ScenarioError(f"{name}.band_hz = {band_hz} must be at least 0.")
    if "delay_s" in raw:
        own["delay_s"] = _delay(tap.delay_s, f"{name}.delay_s", times_s, end_s)
    if "gain" in raw:
        gain = _valued(tap.gain, f"{name}.gain", (), "iufc", times_s)
        own["gain"] = MovingGain(gain, end_s, band_hz) if callable(gain) else complex(gain)
    if "direction" in raw:
        vector = _valued(tap.direction, f"{name}.direction", (3,), "iuf", times_s)
        own["direction"] = _held(over_time(lambda u: _unit(f"{name}.direction", u), vector), end_s)
    if "polarization" in raw:
        if tap.direction is None:
            raise ScenarioError(f"{name}.polarization needs a direction too.")
        matrix = _valued(tap.polarization, f"{name}.polarization", (2, 2), "iufc", times_s)
        own["polarization"] = _held(matrix, end_s, band_hz)
    return replace(tap, **own)


def settled(reduced: Any, model: str, view: View) -> Taps:
    given = reduced.taps if isinstance(reduced, tap_plan.Taps) else None
    if not (isinstance(given, list | tuple) and {type(tap) for tap in given} == {TapPlan}):
        raise ScenarioError(
            f"{model}.reduce must return Taps, with a tuple of at least one TapPlan."
        )
    check_tap_count(len(given))
    if not reduced.end_s > 0:
        raise ScenarioError(f"In {model}, end_s = {reduced.end_s} must be above 0.")
    end_s = min(view.curves.end_s, reduced.end_s)
    end_s = end_s if math.isfinite(end_s) else view.end_s
    taps = tuple(_tap(tap, f"In {model}, taps[{n}]", end_s) for n, tap in enumerate(given))
    owners: dict[Any, int] = {}
    for n, tap in enumerate(taps):
        for process in (g for path in paths(tap.fading) for g in gaussians(path.source)):
            if owners.setdefault(process, n) != n:
                raise ScenarioError(
                    f"In {model}, taps {owners[process]} and {n} have the same scatter, so they "
                    f"would fade together. Take the paths of the later from context.for_tap({n})."
                )
    notes = (reduced.notes,) if isinstance(reduced.notes, str) else tuple(reduced.notes)
    if isinstance(reduced, Taps):
        # It was made from another model's, and keeps that one's states.
        named = (
            reduced.tap_state_names and (*reduced.tap_state_names, *[()] * len(taps))[: len(taps)]
        )
        return replace(reduced, taps=taps, notes=notes, tap_state_names=named)
    return Taps(taps, notes, reduced.end_s, reduced.ending)
