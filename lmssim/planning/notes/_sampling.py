"""Notes on what the sample rate, or the number of sinusoids, cannot represent."""

import math
from collections.abc import Iterator

import numpy as np

from lmssim._plan.caution import Caution, Concern
from lmssim._plan.link import LinkPlan, turning_hz
from lmssim.planning.notes._link_summary import LinkSummary
from lmssim.units import Floats

# With fewer sinusoids than these, the tail at 1 % is thin by more than 5 % and by more than 16 %.
_FEW_SINUSOIDS = 107
_TOO_FEW_SINUSOIDS = 33
# Delays that span less of a sample than this leave the band flat.
_FLAT_SAMPLES = 0.05


def _rounded_up(value: float) -> str:
    """To three digits, so that a rate which is advised is enough."""
    unit = 10 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(value / unit - 1e-9) * unit:.8g}"


def _band_edges_hz(link: LinkSummary, exact: bool) -> list[Floats]:
    """The Doppler of each plane wave and of each spectrum's two ends, at the link's instants.

    An `exact` end leaves out 0.1 % of the power. The support is wider, but costs nothing to find.
    """
    ratios = set[float]()
    for process in link.scatter:
        reach = process.spectrum.reach if exact else math.inf
        ratios |= {
            process.doppler_ratio * min(max(x, -reach), reach) for x in process.spectrum.kept
        }
    ends = (min(ratios), max(ratios)) if ratios else ()
    return [*(x * link.max_doppler_hz for x in ends), *map(link.doppler_hz, link.waves)]


def _aliasing(link: LinkSummary) -> Iterator[str]:
    half_hz = link.plan.sample_rate_hz / 2

    def beyond_hz(shift_hz: Floats | float) -> float | None:
        for exact in (False, True):
            edges_hz = _band_edges_hz(link, exact)
            highest_hz = max((float(np.abs(hz + shift_hz).max()) for hz in edges_hz), default=0.0)
            if highest_hz <= half_hz * (1 + 1e-9):
                return None
        return highest_hz

    if local_hz := beyond_hz(0.0):
        yield Caution(
            f"The Doppler of the terminal's motion reaches {local_hz:.5g} Hz, beyond half the "
            f"sample rate ({half_hz:g} Hz), so it aliases. The distribution of levels is right, "
            "but spectra, crossing rates and fade durations are not. Raise sample_rate_hz to at "
            f"least {_rounded_up(2 * local_hz)}",
            Concern.SAMPLES,
        )
    if (own_hz := turning_hz(link.plan)) > half_hz:
        yield Caution(
            f"The gains of the model's rays turn at up to {own_hz:.3g} Hz, which is over half the "
            "sample rate. Raise sample_rate_hz"
        )
    shift = link.plan.geometry.shift_cycles
    if shift and (total_hz := beyond_hz(shift.at(link.times_s, 1))):
        if link.scenario.satellite and link.scenario.satellite.doppler != "none":
            remedy = 'set satellite.doppler = "none" or "residual"'
        else:
            key = "model.space_doppler_hz" if link.plan.taps.shift_hz else "satellite_doppler_hz"
            remedy = f"lower {key}"
        yield Caution(
            f"With the satellite's Doppler the shift reaches {total_hz:.5g} Hz, beyond half the "
            f"sample rate ({half_hz:g} Hz). That leaves the envelope as it is, but a waveform "
            f"aliases. For a waveform, raise sample_rate_hz above {_rounded_up(2 * total_hz)}, or "
            f"{remedy}",
            Concern.WAVEFORM,
        )


def _shorter_than_a_sample(link: LinkSummary) -> Iterator[str]:
    plan = link.plan
    step_m = plan.speed_mps / plan.sample_rate_hz
    step = f"the {step_m:.3g} m between samples"
    lengths = {length for chain in link.chains for length in chain.lengths}
    state_m = min((length.average_m() for length in lengths), default=math.inf)
    if state_m < step_m:
        yield Caution(
            f"A state lasts {state_m:.3g} m on average, less than {step}, so the samples miss "
            "most of its sojourns. Raise sample_rate_hz, or lengthen the state",
            Concern.SAMPLES,
        )
    blend_m = min((chain.blend_m for chain in link.chains if chain.blend_m), default=math.inf)
    if blend_m < step_m:
        yield f"transition_m = {blend_m:g} is less than {step}, so a change of state is a jump"
    correlation_m = min((process.correlation_m for process in link.shadowing), default=math.inf)
    if correlation_m < step_m:
        yield Caution(
            f"The shadowing's correlation distance of {correlation_m:.3g} m is less than {step}, "
            "so the samples see it as noise. Raise sample_rate_hz, or shadowing.correlation_m",
            Concern.SAMPLES,
        )
    weather = link.scenario.weather
    if weather and weather.correlation_s * plan.sample_rate_hz < 1:
        yield Caution(
            f"weather.correlation_s = {weather.correlation_s:g} is less than one sample, so the "
            "samples see the weather as noise. Raise it, or sample_rate_hz",
            Concern.SAMPLES,
        )
    scintillation = link.scenario.scintillation
    # The troposphere's correlation falls to 1/e in about two seconds.
    if scintillation and getattr(scintillation, "decorrelation_s", 2) * plan.sample_rate_hz < 1:
        yield (
            "The scintillation decorrelates within a sample, so the samples have its distribution "
            "but not its spectrum or its fade durations"
        )


def _few_sinusoids(link: LinkSummary) -> Iterator[str]:
    count = link.plan.sinusoids
    if count < _FEW_SINUSOIDS and (link.scatter or link.shadowing or link.scenario.weather):
        bias = math.log(0.01) ** 2 / (4 * count)
        text = (
            f"With sinusoids = {count}, a tail of 1 % is about {100 * bias:.0f} % too thin, "
            "and the fading soon echoes itself. The default is 257"
        )
        yield Caution(text, Concern.SAMPLES) if count < _TOO_FEW_SINUSOIDS else text


def sampling_notes(link: LinkSummary) -> Iterator[str]:
    """None of these bears on theory, which is in continuous time."""
    if link.plan.taps.delays_move:
        yield (
            "The taps' delays change with time. delays_s and the delay profile have each one's "
            "mean, and delays_at has that of each instant"
        )
    yield from _aliasing(link)
    yield from _shorter_than_a_sample(link)
    yield from _few_sinusoids(link)


def flat_band_notes(plan: LinkPlan) -> Iterator[str]:
    """For a waveform alone: the gains of a delay line are sound at any sample rate."""
    span = np.ptp(plan.taps.delays_s or [0.0]) * plan.sample_rate_hz
    if 0 < span < _FLAT_SAMPLES:
        yield (
            f"The delays span {span:.2g} of a sample, so the waveform sees a flat channel. Check "
            f"that sample_rate_hz = {plan.sample_rate_hz:g} is the waveform's"
        )
