"""What the user is told of playing a series in a scenario."""

from collections.abc import Iterator
from typing import Any

from lmssim._models.recorded.series import PASSBAND, Series
from lmssim._plan.caution import Caution, Concern
from lmssim.errors import ScenarioError

# As for the scatter of other models, this share of the power may lie outside a band.
_NEGLIGIBLE = 1e-3


def _has_doppler(scenario: Any) -> bool:
    passes = [scenario, *((scenario.diversity and scenario.diversity.satellites) or ())]
    moving = any(seen.satellite and seen.satellite.doppler != "none" for seen in passes)
    return bool(moving or scenario.satellite_doppler_hz)


def _loses_with_range(scenario: Any) -> bool:
    return bool(scenario.satellite and scenario.satellite.free_space_loss)


def _of_trace(made_by: Any, scenario: Any, resampled: bool) -> Iterator[str]:
    if _has_doppler(made_by) and _has_doppler(scenario):
        raise ScenarioError(
            "The recorded trace already holds a satellite's Doppler, and this scenario would add "
            'its own. Set satellite.doppler = "none", or remove satellite_doppler_hz.'
        )
    if _has_doppler(made_by) and resampled:
        yield Caution(
            "The trace holds a satellite's Doppler. If that was beyond half the trace's rate, it "
            'is played as its alias. Make the trace with satellite.doppler = "none", and give the '
            "pass here",
            Concern.SAMPLES,
        )
    for key in ("rain", "weather", "scintillation"):
        if getattr(made_by, key) and getattr(scenario, key):
            yield Caution(f"The trace already holds [{key}], and this scenario adds its own")
    if _loses_with_range(made_by) and _loses_with_range(scenario):
        yield Caution("The trace already holds free_space_loss, and this scenario adds its own")
    elif _loses_with_range(made_by) and scenario.budget:
        yield Caution("The trace holds free_space_loss, which [budget] counts a second time")
    if made_by.satellite and not scenario.satellite:
        yield "The delay of the trace's pass is not in its gains. For that, give [satellite] here"


def _of_resampling(series: Series, rate_hz: float, wanted_hz: float) -> Iterator[str]:
    spool = series.spool
    yield f"The recording is interpolated from {rate_hz:.6g} to {wanted_hz:.6g} Hz"
    if wanted_hz < rate_hz and (share := spool.share_beyond(wanted_hz / rate_hz / 2)) > _NEGLIGIBLE:
        yield Caution(
            f"{100 * share:.2g} % of the recording's power lies beyond half the sample rate "
            f"({wanted_hz / 2:g} Hz), so it aliases. The distribution of levels is right, but "
            f"spectra, crossing rates and fade durations are not. Raise sample_rate_hz to "
            f"{rate_hz:.6g}",
            Concern.SAMPLES,
        )
    between = abs(rate_hz / wanted_hz - round(rate_hz / wanted_hz)) > 1e-9
    if between and spool.has_phase and (share := spool.share_beyond(PASSBAND)) > _NEGLIGIBLE:
        yield Caution(
            f"{100 * share:.2g} % of the recording's power lies beyond {PASSBAND} of its own rate, "
            "so the gains between its samples are uncertain. Record at a higher rate, or play it "
            f"at sample_rate_hz = {rate_hz:.6g}",
            Concern.SAMPLES,
        )


def notes_on(series: Series, rate_hz: float, scenario: Any) -> Iterator[str]:
    """`rate_hz` is that at which the series is played."""
    resampled = abs(rate_hz / scenario.sample_rate_hz - 1) > 1e-12
    yield from series.notes
    if not series.spool.has_phase:
        yield (
            "The recording has levels and no phase, so its gains are real, with straight lines "
            "between them. A waveform gets its fades, but not its Doppler"
        )
    if resampled:
        yield from _of_resampling(series, rate_hz, scenario.sample_rate_hz)
    if series.made_by:
        yield from _of_trace(series.made_by, scenario, resampled)
    if series.carrier_hz and abs(series.carrier_hz / scenario.carrier_hz - 1) > 0.01:
        yield Caution(
            f"The recording was made at {series.carrier_hz:g} Hz, and is played unchanged at "
            f"carrier_hz = {scenario.carrier_hz:g}"
        )
    if series.sample_rate_hz and scenario.doppler_hz:
        remedy = ". To change its pace, set model.speed_mps" if series.step_m else ""
        yield f"The scenario's speed does not change the recording, which has its own time{remedy}"
