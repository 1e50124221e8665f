"""The scenario that samples are tested against, and what the user should know of the two."""

from typing import Any

from lmssim._models.delay_lines.profiles import NtnTdl
from lmssim._models.recorded.recorded import require_theory
from lmssim._models.states.ntn import NTN_DIRECT_DOPPLER_RATIO, Ntn
from lmssim.core._sample_source import Source
from lmssim.errors import InputError, ScenarioError
from lmssim.planning._elevation_steps import holds
from lmssim.planning._resolve import planned, resolve
from lmssim.scenario._base import Description
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.theory._bundle_theory import BundleTheory


def scenario_to_test(source: Source, against: Scenario | None) -> Scenario:
    """The scenario to test against, with the source's own rate and length."""
    scenario = against or source.scenario
    if scenario is None:
        raise InputError(
            "A recording or an array has no scenario of its own. Give one with --against."
        )
    require_theory(scenario)
    if against is None and source.generator_version < GENERATOR_VERSION:
        scenario = _as_made(scenario, source.generator_version)
    rate_hz = source.sample_rate_hz
    if source.recording and source.recording.step_m and scenario.doppler_hz and not scenario.route:
        # Over distance, the recording is replayed at the scenario's speed.
        rate_hz = scenario.doppler_hz * scenario.wavelength_m / source.recording.step_m
    if not rate_hz:
        raise InputError("The recording is over distance, so the scenario needs one speed above 0.")
    duration_s = source.samples / rate_hz
    geometry = planned(scenario, duration_s).first.geometry
    if duration_s > geometry.end_s + 1 / rate_hz:
        raise ScenarioError(
            f"The samples last {duration_s:g} s, which is past the end of the {geometry.ending}, "
            f"at {geometry.end_s:g} s. Check their sample rate, or cut them there."
        )
    scenario = scenario.replace(sample_rate_hz=rate_hz, duration_s=min(duration_s, geometry.end_s))
    if (shape := resolve(scenario).matrix_shape) != source.matrix_shape:
        given, found = (
            " x ".join(map(str, s)) or "no matrix" for s in (shape, source.matrix_shape)
        )
        remedy = "Give both the same [mimo] or [polarization]."
        if not shape:
            remedy += " Or choose one entry of the samples with --entry."
        if source.recording:
            remedy = (
                "A recording's file gives one entry. Pass the trace or, in Python, the whole array."
            )
        raise InputError(
            f"The scenario's antennas give {given}, and those of the samples {found}. {remedy}"
        )
    return scenario


def _as_made(description: Any, version: int) -> Any:
    """With the Doppler that an earlier generator gave to 3GPP's line of sight by default."""
    if isinstance(description, Ntn) and version < 3 and description.direct_doppler_ratio is None:
        return description.replace(direct_doppler_ratio=NTN_DIRECT_DOPPLER_RATIO)
    if isinstance(description, NtnTdl) and version < 2 and description.profile[0] in "cd":
        return description.replace(direct_doppler_ratio="satellite")
    if isinstance(description, Description) and (
        holds(description, NtnTdl) or holds(description, Ntn)
    ):
        return description.replace(**{key: _as_made(value, version) for key, value in description})
    if isinstance(description, tuple):
        return tuple(_as_made(one, version) for one in description)
    return description


def verdict_notes(source: Source, theory: BundleTheory, moving: float) -> list[str]:
    notes = [*(source.recording.notes if source.recording else ()), *theory.bundle.notes]
    if len(theory.state_names) > 1 and len(source.state_names) != len(theory.state_names):
        notes.append("The samples do not carry the states, so those are checked by the level alone")
    if source.generator_version != GENERATOR_VERSION:
        notes.append(
            f"The trace is from generator version {source.generator_version}, but its cross-fades "
            "and its states along a pass are tested against today's"
        )
    if source.matrix_shape:
        receive, transmit = divmod(source.entry, source.matrix_shape[1])
        notes.append(
            f"Checks and plots that name no entry are those of entry ({receive},{transmit})"
        )
    if not theory.plan.ergodic:
        notes.append(
            "Each seed draws its own rays, so one run lies off the curves of theory, which are "
            "those of all seeds. The checks allow for that"
        )
    if moving < 0.995:
        notes.append(
            f"{'Outages and stops' if theory.plan.geometry.services else 'Stops and crawls'}, "
            f"{100 * (1 - moving):.0f} % of the time, are left out of the statistics"
        )
    return notes
