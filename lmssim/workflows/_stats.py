"""The tables that `lmssim stats` and `lmssim theory` print."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._models.absent import lacks
from lmssim._parallel import windows
from lmssim.core._channel import Channel
from lmssim.core._sample_source import Source, is_scenario, opened
from lmssim.core._theory import Theory
from lmssim.errors import InputError
from lmssim.estimation._durations import FadeDurations, StateStatistics, duration_table
from lmssim.estimation._intervals import Interval, Run, interval
from lmssim.estimation._matrices import MatrixStatistics, capacity_interval
from lmssim.estimation._statistics import DEFAULT_LEVELS_DB, Statistics
from lmssim.estimation._wideband import SelectiveCapacity, TapPowers, carrier_offsets_hz
from lmssim.io._load import ScenarioSource
from lmssim.planning._resolve import bundle_of, resolve
from lmssim.planning._warnings import OF_CHANNEL, warn, warn_about
from lmssim.propagation._profiles import DelayProfile
from lmssim.units import Floats, Gains
from lmssim.workflows._error_bars import run_of, withheld_note
from lmssim.workflows._run_notes import crossing_note, fade_level_db, short_run_notes, unresolved

# The capacity across a band is taken at this many instants, or at every one if there are fewer.
_BAND_INSTANTS = 1 << 20
# A matrix is counted at every instant, or at as many as have about this many entries together.
_VALUES = 1 << 22
_CARRIERS = 64


def _matrix_keys(witness: MatrixStatistics | Theory) -> dict[str, Any]:
    powers_db = witness.entry_powers_db
    correlation = witness.correlation_matrix
    keys: dict[str, Any] = {"entry_powers_db": powers_db}
    keys |= {"correlation_real": correlation.real, "correlation_imag": correlation.imag}
    if powers_db.shape == (2, 2):
        keys["cross_polar_ratio_db"] = witness.cross_polar_ratio_db
    return keys


class _MatrixCounts:
    def __init__(
        self, source: Source, snr_db: Floats, tap: int | None, bandwidth_hz: float | None
    ) -> None:
        receive, transmit = source.matrix_shape
        self._flat = source.of_tap(tap)
        self._stride = 1 + source.samples * receive * transmit // _VALUES
        self._band_stride = 1 + source.samples * receive * transmit * _CARRIERS // _VALUES
        self.carrier = MatrixStatistics(receive, transmit, snr_db)
        self._band = MatrixStatistics(receive, transmit, snr_db)
        self._turns = None
        if bandwidth_hz and source.delays_s is not None:
            offsets_hz = carrier_offsets_hz(bandwidth_hz, _CARRIERS)
            self._turns = np.exp(-2j * np.pi * source.delays_s[:, None] * offsets_hz)

    def update(self, start: int, block: Gains) -> None:
        self.carrier.update(self._flat(block[-start % self._stride :: self._stride]))
        if self._turns is not None:
            self._band.update(block[-start % self._band_stride :: self._band_stride] @ self._turns)

    def keys(self, outage: float, with_capacities: bool) -> dict[str, Any]:
        keys = _matrix_keys(self.carrier)
        if with_capacities and self._band.samples:
            keys["selective_capacity"] = self._band.ergodic_capacity
            keys["selective_outage_capacity"] = self._band.outage_capacity(outage)
        return keys


def profile_keys(profile: DelayProfile) -> dict[str, Any]:
    return {
        "delay_s": profile.delays_s,
        "tap_power_db": profile.powers_db,
        "mean_delay_s": profile.mean_delay_s,
        "rms_delay_spread_s": profile.rms_spread_s,
        "max_excess_delay_s": profile.max_excess_delay_s(),
        "coherence_bandwidth_hz": profile.coherence_bandwidth_hz(),
    }


def _intervals(
    statistics: Statistics, matrix: MatrixStatistics | None, snr_db: Floats, outage: float, run: Run
) -> dict[str, Interval]:
    """Of the envelope, and of the capacities, which are those of the matrix if it is given."""
    names = "cdf", "lcr_hz", "afd_s", "mean_power_db"
    found = {name: interval(statistics, name, run=run) for name in names}
    for name, more in {"ergodic_capacity": (), "outage_capacity": (outage,)}.items():
        found[name] = (
            capacity_interval(matrix, name, *more, run=run)
            if matrix
            else interval(statistics, name, snr_db, *more, run=run)
        )
    return found


def _interval_keys(source: Source, found: dict[str, Interval]) -> dict[str, Any]:
    """With those over distance for a recording that has it, and none over time without time."""
    rate_hz = source.sample_rate_hz
    step_m = source.recording and source.recording.step_m
    if step_m:
        speed_mps = step_m * (rate_hz or 1)
        found["lcr_per_m"] = found["lcr_hz"].through(lambda hz: hz / speed_mps)
        found["afd_m"] = found["afd_s"].through(lambda s: s * speed_mps)
    if not rate_hz:
        found["lcr_hz"] = found["afd_s"] = Interval(*np.full_like(found["cdf"], np.nan))
    length = source.samples / rate_hz if rate_hz else source.samples * (step_m or np.nan)
    each = (one.keys(name, length, "s" if rate_hz else "m") for name, one in found.items())
    return {key: value for keys in each for key, value in keys.items()}


def _recording_keys(source: Source) -> dict[str, Any]:
    recording = source.recording
    if recording is None:
        return {"seed": str(source.scenario and source.scenario.seed)}
    keys: dict[str, Any] = {"rows": recording.rows, "lost": recording.lost}
    return keys | {"reference_db": recording.reference_db, "floor_db": recording.floor_db}


def _duration_counters(
    source: Source, fade_db: float | None, average_s: float | None
) -> list[FadeDurations]:
    rate_hz = source.sample_rate_hz
    if average_s is not None and not rate_hz:
        raise InputError("--average-s needs time, and this is over distance. Give --speed-mps.")
    if fade_db is None or not rate_hz:
        return []
    level_db = fade_level_db(fade_db)
    spans_s = dict.fromkeys([None, average_s])
    batch = -(-source.samples // 32)
    return [
        FadeDurations(rate_hz, level_db, average_s=span_s, batch_samples=batch)
        for span_s in spans_s
    ]


def _notes(source: Source, statistics: Statistics, run: Run) -> list[str]:
    """Those of the recording or the scenario, and then those of these statistics."""
    notes = list(source.recording.notes) if source.recording else []
    if source.outline:
        notes += [f"The model's own notes are missing. {lack}" for lack in lacks(source.scenario)]
    elif source.scenario:
        bundle = resolve(source.scenario)
        notes += [*bundle.notes, *short_run_notes(bundle.first, statistics.samples)]
    if run.longer:
        notes.append(withheld_note(run.longer * statistics.samples / statistics.sample_rate_hz))
    rates = statistics.lcr_hz / statistics.sample_rate_hz
    coarse = unresolved(statistics.cdf, rates, statistics.samples)
    if coarse.any():
        notes.append(crossing_note(statistics.levels_db[coarse].tolist()))
        # The default levels go deeper than most runs resolve, which alone is no cause for alarm.
        chosen = not np.array_equal(statistics.levels_db, DEFAULT_LEVELS_DB)
        if chosen or coarse[rates.argmax()]:
            warn(notes[-1])
    return notes


def stats(
    source: Any,
    levels_db: ArrayLike = DEFAULT_LEVELS_DB,
    snr_db: ArrayLike = 10,
    outage: float = 0.01,
    *,
    tap: int | None = None,
    bandwidth_hz: float | None = None,
    fade_db: float | None = -10.0,
    average_s: float | None = None,
    entry: tuple[int, int] | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """The statistics of samples, as the dict that `lmssim stats --json` prints.

    Args:
        source: A trace, a recording, a scenario, a `Channel`, or an array of shape (samples,)
            or (samples, receive, transmit).
        levels_db: The levels of the CDF, the crossing rate and the average fade duration.
        snr_db: The SNRs of the capacities.
        outage: The fraction of the time that the outage capacity leaves out.
        tap: One tap of a delay line. By default their sum is measured.
        bandwidth_hz: For a delay line, adds the capacity across this band.
        fade_db: The level of `durations`, which holds the distribution and the quantiles of the
            lengths of fades and of the times between them. None leaves that out.
        average_s: Adds a second entry to `durations`, for the power averaged over this time.
        entry: One entry of a matrix, as (receive antenna, transmit antenna). By default the
            capacities are those of the whole matrix, and the envelope is that of the first entry.
        reading: The options of `Recording`.

    Returns:
        Beside a statistic such as `cdf`, its 95 % interval is `cdf_low` and `cdf_high`. Where
        that is withheld they are NaN, and `cdf_needed_s` is the length of a run that would do.

    >>> round(stats("rayleigh")["durations"][0]["mean_fade_s"], 4)
    0.0013
    """
    snr = _checks.snr(snr_db).ravel()
    outage = float(_checks.share("outage", outage))
    with opened(source, **reading) as whole:
        samples = whole.at_entry(entry)
        matrix = _MatrixCounts(samples, snr, tap, bandwidth_hz) if samples.matrix_shape else None
        batch = max(1, -(-samples.samples // 32))
        statistics = Statistics(samples.sample_rate_hz or 1, levels_db, batch_samples=batch)
        flat = samples.of_tap(tap)
        scenario = samples.planned
        if scenario and not (samples.outline or isinstance(source, Channel) or is_scenario(source)):
            warn_about(scenario, concerns=OF_CHANNEL)  # A trace has no channel to do so.
        delays_s = samples.delays_s
        steady = scenario and not resolve(scenario).first.geometry.position_m
        step_m = (
            scenario.doppler_hz * scenario.wavelength_m / scenario.sample_rate_hz if scenario else 0
        )
        states = StateStatistics(len(samples.state_names) or 1, step_m or 1)
        powers = TapPowers(samples.taps)
        durations = _duration_counters(samples, fade_db, average_s)
        received = Statistics(1, [0], batch_samples=batch)
        heard = samples if entry is None else samples.entry_alone()
        stride = 1 + samples.samples // _BAND_INSTANTS
        if bandwidth_hz is not None and delays_s is None:
            raise InputError("--bandwidth-hz is for a delay line, and this channel is flat.")
        if bandwidth_hz and scenario and resolve(scenario).first.taps.delays_move:
            raise InputError(
                "--bandwidth-hz needs fixed delays, and these move. Use lmssim "
                "theory, or Channel.frequency_response."
            )
        bands = (
            [SelectiveCapacity(delays_s, bandwidth_hz, x) for x in snr]
            if bandwidth_hz and delays_s is not None
            else []
        )
        for start, stop in windows(0, samples.samples, samples.width):
            block = samples.gains(start, stop)
            if matrix:
                matrix.update(start, block)
            block = samples.line(block)
            gains = flat(block)
            statistics.update(gains)
            for counter in durations:
                counter.update(gains)
            if heard.snr:
                received.update(np.sqrt(heard.snr(start, stop)))
            if delays_s is not None:
                powers.update(block)
            for band in bands:
                band.update(block[-start % stride :: stride])
            if samples.state_names and samples.states:
                states.update(samples.states(start, stop))
    keys: dict[str, Any] = {"samples": statistics.samples, "levels_db": statistics.levels_db}
    run = run_of(None if samples.outline else samples.scenario, statistics.samples)
    whole_matrix = matrix.carrier if matrix and entry is None else None
    found = _intervals(statistics, whole_matrix, snr, outage, run)
    if samples.snr:
        for name, share in (("median_snr_db", 0.5), ("outage_snr_db", outage)):
            found[name] = interval(received, "quantile_db", share, run=run)
    keys |= _interval_keys(samples, found)
    keys |= {"snr_db": snr, "outage": outage, "k_factor_db": statistics.k_factor_db}
    if durations:
        keys["durations"] = [duration_table(counter, run) for counter in durations]
    if samples.state_names:
        keys |= {"state_names": samples.state_names, "state_shares": states.shares}
        keys["mean_state_lengths_m"] = states.mean_lengths_m * (1 if steady and step_m else np.nan)
        keys["state_transitions"] = states.transitions
    if delays_s is not None:
        keys |= profile_keys(DelayProfile(delays_s, powers.powers))
    if bands:
        keys["selective_capacity"] = [band.ergodic_capacity for band in bands]
        keys["selective_outage_capacity"] = [float(band.outage_capacity(outage)) for band in bands]
    if matrix:
        keys |= matrix.keys(outage, with_capacities=entry is None)
        keys["entry"] = list(divmod(samples.entry, samples.matrix_shape[1]))
    return keys | _recording_keys(samples) | {"notes": _notes(samples, statistics, run)}


def theory_summary(
    scenario: ScenarioSource,
    levels_db: ArrayLike = DEFAULT_LEVELS_DB,
    snr_db: ArrayLike = 10,
    outage: float = 0.01,
    *,
    tap: int | None = None,
    branch: int | None = None,
    entry: tuple[int, int] | None = None,
    bandwidth_hz: float | None = None,
) -> dict[str, Any]:
    snr = _checks.snr(snr_db).ravel()
    outage = float(_checks.share("outage", outage))
    theory = Theory(scenario, tap, branch, entry)
    levels = _checks.levels(levels_db).ravel()
    keys: dict[str, Any] = {"levels_db": levels}
    keys |= {name: getattr(theory, name)(levels) for name in ("cdf", "lcr_hz", "afd_s")}
    keys |= {"mean_power_db": theory.mean_power_db, "snr_db": snr, "outage": outage}
    keys["ergodic_capacity"] = theory.ergodic_capacity(snr)
    keys["outage_capacity"] = theory.outage_capacity(snr, outage)
    keys["fade_margin_db"] = -float(theory.quantile_db(outage))
    if theory.scenario.diversity and branch is None:
        keys["diversity_gain_db"] = float(theory.diversity_gain_db(outage))
    if resolve(theory.scenario).matrix_shape:
        keys |= _matrix_keys(theory) | {"entry": list(entry or (0, 0))}
    if theory.scenario.budget:
        keys["median_snr_db"], keys["outage_snr_db"] = theory.snr_quantile_db([0.5, outage])
    if theory.state_names:
        names = "state_names", "state_shares", "mean_state_lengths_m", "state_transitions"
        keys |= {name: getattr(theory, name) for name in names}
    if resolve(theory.scenario).first.taps.delays_s is not None:
        keys |= profile_keys(theory.delay_profile)
    elif bandwidth_hz is not None:
        raise InputError("--bandwidth-hz is for a delay line, and this channel is flat.")
    if bandwidth_hz is not None:
        keys["selective_capacity"] = theory.selective_capacity(snr, bandwidth_hz)
        keys["selective_outage_capacity"] = theory.selective_outage_capacity(
            snr, bandwidth_hz, outage
        )
    return keys | {"notes": list(bundle_of(theory.scenario, branch).notes)}
