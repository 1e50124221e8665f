"""The plots of statistics, for a verification, a theory or a scenario."""

from typing import Any

from lmssim.core._channel import Channel
from lmssim.core._sample_source import is_scenario
from lmssim.core._theory import Theory
from lmssim.errors import InputError
from lmssim.io._load import load
from lmssim.io._trace import Trace
from lmssim.report import _evidence_plots, _theory_plots
from lmssim.report._style import PLAIN, pen_for
from lmssim.scenario._scenario import Scenario, kind_of
from lmssim.verification._verification import Verification

_OF_SAMPLES = "envelope", "fade_durations"


def scenario_of(result: Any) -> Scenario:
    if isinstance(own := getattr(result, "scenario", None), Scenario):
        return own
    if not is_scenario(result):
        raise InputError(
            "A plot takes a Verification, a Theory, a Channel, an open trace or a scenario. For a "
            "file or an array of samples, pass the result of verify."
        )
    return load(result)


def name_of(result: Any, scenario: Scenario) -> str:
    return result if isinstance(result, str) else kind_of(scenario)


def _plot(name: str, result: Any, axes: Any, label: str | None, color: Any) -> Any:
    scenario = scenario_of(result)
    axes, pen = pen_for(axes, label, color, name_of(result, scenario))
    # Alone on its axes, a result has a colour for each of its parts.
    alone = label is None and color is None and not pen.limits
    if isinstance(result, Verification):
        return getattr(_evidence_plots, f"draw_{name}")(result, axes, PLAIN if alone else pen)
    if name in _OF_SAMPLES:
        seeded = scenario.replace(seed=1 if scenario.seed is None else scenario.seed)
        source = result if isinstance(result, Channel | Trace) else seeded
        return getattr(_theory_plots, f"draw_{name}")(source, axes, PLAIN if alone else pen)
    branch = result.branch if isinstance(result, Channel) else None
    theory = result if isinstance(result, Theory) else Theory(scenario, branch=branch)
    return getattr(_theory_plots, f"draw_{name}")(theory, axes, pen)


def plot_envelope(
    result: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The level over time, coloured by state unless it has a label or a colour.

    It shows the start of the samples or, of a verified pass, all of them. A scenario without a
    seed takes 1.

    Args:
        result: A `Verification`, a `Channel`, a `Trace`, or a scenario or its `Theory`.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_envelope("p681-urban").get_ylabel()
    'level, dB'
    """
    return _plot("envelope", result, axes, label, color)


def plot_cdf(result: Any, axes: Any = None, *, label: str | None = None, color: Any = None) -> Any:
    """The probability that the level is below each value.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> axes = plot_cdf("rayleigh")
    >>> axes = plot_cdf(Theory("loo"), axes, label="trees", color="green")
    >>> len(axes.lines)
    2
    """
    return _plot("cdf", result, axes, label, color)


def plot_lcr(result: Any, axes: Any = None, *, label: str | None = None, color: Any = None) -> Any:
    """The level crossing rate over the level.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_lcr("rice").get_ylabel()
    'Hz'
    """
    return _plot("lcr", result, axes, label, color)


def plot_afd(result: Any, axes: Any = None, *, label: str | None = None, color: Any = None) -> Any:
    """The average fade duration over the level.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_afd("rice").get_ylabel()
    's'
    """
    return _plot("afd", result, axes, label, color)


def plot_fade_durations(
    result: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The probability that a fade, or a time between fades, outlasts each duration.

    A verification has its own `fade_db` and `average_s`. Anything else is timed at -10 dB.

    Args:
        result: A `Verification`, a `Channel`, a `Trace`, or a scenario or its `Theory`.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_fade_durations("rayleigh").get_title()
    'Durations at -10 dB'
    """
    return _plot("fade_durations", result, axes, label, color)


def plot_spectrum(
    result: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The Doppler spectrum, without the satellite's own Doppler.

    A verification shows that of the whole gain. A theory shows that of the scatter, on the same
    scale, without the direct wave's line.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_spectrum("rayleigh").get_ylabel()
    'power per Hz'
    """
    return _plot("spectrum", result, axes, label, color)


def plot_capacity(
    result: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The ergodic and the 1 % outage capacity over the SNR. For a matrix they are by log det.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> len(plot_capacity("rayleigh").lines)
    2
    """
    return _plot("capacity", result, axes, label, color)


def plot_state_shares(
    result: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The probability of each of the first eight states: its fraction of the distance.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_state_shares("lutz-city").get_ylabel()
    'probability'
    """
    return _plot("state_shares", result, axes, label, color)


def plot_state_lengths(
    result: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The CDF of the state duration, in metres, for each of the first eight states.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_state_lengths("lutz-city").get_xlabel()
    'length, m'
    """
    return _plot("state_lengths", result, axes, label, color)


def plot_delay_profile(
    result: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The mean power of each tap over its delay.

    Args:
        result: A `Verification`, which is drawn as points against its theory. Or a `Theory`, a
            scenario or a `Channel`, whose theory is drawn alone.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend. By default that is the scenario's name, or the model's kind.
        color: A matplotlib colour. By default each result on the axes takes the next one.

    Returns:
        The axes.

    >>> plot_delay_profile("ntn-tdl-a").get_xlabel()
    'delay, ns'
    """
    return _plot("delay_profile", result, axes, label, color)
