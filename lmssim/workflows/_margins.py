"""The fade margins of all models side by side."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from lmssim import _checks, propagation
from lmssim.core._theory import Theory
from lmssim.errors import InputError, _suggest
from lmssim.io._load import ScenarioSource, load
from lmssim.propagation._losses import MED_VARIANTS, SCALINGS
from lmssim.propagation._validity import OutOfRange
from lmssim.scenario._atmosphere import TroposphericScintillation
from lmssim.scenario._base import fold_word
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

MARGINS: dict[str, Callable[..., Floats]] = {
    "ers": propagation.ers_db,
    "original-ers": propagation.original_ers_db,
    "mers": propagation.mers_db,
    "cefm": propagation.cefm_db,
    "ccir-urban": propagation.ccir_db,
    "ccir-suburban": partial(propagation.ccir_db, environment="suburban"),
    "mountain-multipath": propagation.mountain_multipath_db,
    "tree-multipath": propagation.tree_multipath_db,
}

INPUTS = (
    *("carrier_hz", "elevation_deg", "percent", "environment", "depth_m", "height_m", "distance_m"),
    *("azimuth_deg", "antenna_height_m", "clearance", "length_m", "range_m", "loss_db"),
    *("to_carrier_hz", "rate_mm_per_h", "latitude_deg", "tilt_deg", "wet_refractivity", "dish_m"),
    "efficiency",
)


def _faraday(carrier_hz: float, extrapolate: bool) -> Floats:
    return propagation.polarization_loss_db(
        propagation.faraday_rotation_deg(carrier_hz, extrapolate=extrapolate)
    )


def _tree(
    elevation_deg: float, extrapolate: bool, foliage: bool, carrier_hz: float = 870e6
) -> Floats:
    loss_db = propagation.single_tree_db(elevation_deg, foliage, extrapolate=extrapolate)
    return propagation.scaled_loss_db(
        loss_db, 870e6, carrier_hz, "square-root", extrapolate=extrapolate
    )


def _non_fade(length_m: float, environment: str = "moderate") -> Floats:
    return propagation.non_fade_length_percent(length_m, environment)


_MODELS: dict[str, Callable[..., Floats]] = {
    **MARGINS,
    "ccir": propagation.ccir_db,
    "med": propagation.med_db,
    **{f"med-{name}": partial(propagation.med_db, variant=name) for name in MED_VARIANTS},
    "single-tree": partial(_tree, foliage=True),
    "bare-tree": partial(_tree, foliage=False),
    **{f"scale-{law}": partial(propagation.scaled_loss_db, law=law) for law in SCALINGS},
    "rain": propagation.rain_db,
    "scintillation": propagation.scintillation_db,
    "faraday": _faraday,
    "free-space": propagation.free_space_loss_db,
    "blockage": propagation.blockage_percent,
    "fade-length": propagation.fade_length_percent,
    "non-fade-length": _non_fade,
}


def only(
    model: str, given: Mapping[str, Any], needed: Sequence[str], optional: Sequence[str]
) -> dict[str, Any]:
    """The inputs that a model takes. The three that name the link may always be given."""
    for key in INPUTS:
        option = f"--{key.replace('_', '-')}"
        if key in needed and key not in given:
            raise InputError(f"The model {model} needs {option}.")
        if key in given and key not in (*needed, *optional, *INPUTS[:3]):
            raise InputError(f"{option} has no effect on the model {model}. Remove it.")
    return {key: value for key, value in given.items() if key in (*needed, *optional)}


def _call(
    model: str, formula: Callable[..., Floats], given: Mapping[str, Any], extrapolate: bool
) -> float:
    parameters = inspect.signature(formula).parameters
    needed = [key for key, p in parameters.items() if p.default is p.empty and key in INPUTS]
    more = {"extrapolate": extrapolate} if "extrapolate" in parameters else {}
    return float(formula(**only(model, given, needed, list(parameters)), **more))


def evaluate(model: str, given: Mapping[str, Any], extrapolate: bool) -> dict[str, float]:
    """What `lmssim margin MODEL` prints."""
    model = fold_word(model)
    keys = dict(given)
    found = {}
    if model not in _MODELS:
        raise InputError(f'The model "{model}" is not known. {_suggest(model, [*_MODELS, "all"])}')
    if model.startswith("med") and "depth_m" not in keys:
        if "height_m" not in keys:
            raise InputError(f"The model {model} needs --depth-m, or --height-m with --distance-m.")
        found["depth_m"] = _call(model, propagation.vegetation_depth_m, keys, extrapolate)
        keys = {key: keys[key] for key in INPUTS[:3] if key in keys} | found
    value = _call(model, _MODELS[model], keys, extrapolate)
    if model == "faraday":
        found["rotation_deg"] = _call(model, propagation.faraday_rotation_deg, keys, extrapolate)
    return found | {
        "percent" if model in ("blockage", "fade-length", "non-fade-length") else "margin_db": value
    }


def _atmosphere(scenario: Scenario) -> dict[str, Callable[..., Floats]]:
    """P.618's formulas for the scenario's own climate."""
    formulas: dict[str, Callable[..., Floats]] = {}
    if scenario.rain:
        climate = scenario.rain.model_dump(exclude={"probability", "start_percent"})
        formulas["rain"] = partial(propagation.rain_db, **climate)
    if isinstance(scenario.scintillation, TroposphericScintillation):
        site = scenario.scintillation.model_dump(exclude={"kind"})
        formulas["scintillation"] = partial(propagation.scintillation_db, **site)
    return formulas


def margins(
    carrier_hz: float,
    elevation_deg: float,
    percent: ArrayLike,
    scenario: ScenarioSource | None = None,
    *,
    extrapolate: bool = False,
) -> dict[str, Floats]:
    """The fade margin in dB by each empirical model that applies, and by a scenario's own theory.

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        scenario: Adds its own margin, and those of its rain and scintillation.
        extrapolate: Also takes the models that are outside their range.

    Returns:
        An array in the shape of `percent` for each model's name.

    >>> list(margins(1.5e9, 70, 5))
    ['ers', 'mers', 'cefm']
    """
    found = {}
    formulas = MARGINS | ({} if scenario is None else _atmosphere(load(scenario)))
    for name, formula in formulas.items():
        try:
            found[name] = formula(carrier_hz, elevation_deg, percent, extrapolate=extrapolate)
        except OutOfRange:
            continue
    if scenario is not None:
        probability = _checks.numbers("percent", percent, 1e-9, 100 - 1e-9) / 100
        loaded = load(scenario)
        # A margin is for the whole year, and not for a run that begins in a chosen fade.
        yearly = loaded.replace(rain=loaded.rain and loaded.rain.replace(start_percent=None))
        found["scenario"] = -Theory(yearly).quantile_db(probability)
    return found
