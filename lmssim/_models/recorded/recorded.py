"""The model whose gains are the user's own."""

import os
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Protocol

import numpy as np
import xxhash
from pydantic import Field

from lmssim._models.envelopes.awgn import steady
from lmssim._models.recorded.notes import notes_on
from lmssim._models.recorded.series import Series, Spool
from lmssim._parallel import windows
from lmssim._plan.form import Fading
from lmssim._plan.link import RECORDING
from lmssim._plan.taps import MAX_TAPS, TapPlan, Taps
from lmssim.errors import ScenarioError
from lmssim.scenario._base import STAND_IN, KeyProblem
from lmssim.scenario._model import Outermost
from lmssim.scenario._values import DelayS, allowing, check_number, exclude, number, one_of
from lmssim.units import Floats, Gains


class Samples:
    """A user's array, which is not copied. Two are equal if their contents were."""

    def __init__(self, given: Any) -> None:
        problem = "must be an array of numbers, of shape (samples,) or (samples, taps)."
        try:
            self.array = np.asanyarray(given)
        except ValueError:
            raise KeyProblem("gains", problem) from None
        if self.array.dtype.kind not in "iufc" or self.array.ndim not in (1, 2):
            raise KeyProblem("gains", problem)
        self.checksum = self.checksum_now()

    def checksum_now(self) -> str:
        array = self.array
        digest = xxhash.xxh3_64(f"{array.dtype} {array.shape}".encode())
        for start, stop in windows(0, len(array), 4 * max(array[:1].size, 1)):
            digest.update(array[start:stop].tobytes())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and self.checksum == other.checksum

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        return f"<{self.array.dtype} of shape {self.array.shape}>"


class Reader(Protocol):
    """What reads files. It lies above the models, and `load` puts it in place."""

    def checksum_of(self, file: str) -> str: ...

    def series_of(self, model: "Recorded") -> Series: ...


def _label(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or len(str(value)) > 200:
        raise ValueError("must be a name in quotes, or a number.")
    return str(value)


def _reference(value: Any) -> float | str:
    return "auto" if str(value).lower() == "auto" else check_number(value, -280, 280)


def _path_mark(file: str) -> str:
    """How a checksum begins, so that one which is left from another file is made afresh."""
    return xxhash.xxh32_hexdigest(os.fsencode(file)) + "-"


def _gain(spool: Spool, tap: int, rate_hz: float, times_s: Floats) -> Gains:
    return spool.at(tap, times_s * rate_hz)


Label = Annotated[str, allowing("a name or a number", _label)]


class Recorded(Outermost):
    r"""Gains of one's own: a measured series, a trace or an array, flat or with taps.

    $$h_k(t) = \sum_n g_k[n] \, w(f_r t - n)$$

    The $g_k[n]$ are the recorded gains, $f_r$ is their rate and $w$ is a windowed sinc. The channel
    ends with the recording. It needs no speed, and has no theory.

    Args:
        file: A trace, or anything that `open_recording` reads.
        gains: In Python, an array in place of the file, of shape (samples,) or (samples, taps).
        sample_rate_hz: The rate $f_r$ of the recording, where the file does not give it.
        delays_s: The delay of each column. Without it, the channel is flat. A trace has its own.
        columns: The column of each delay. Without it, all complex columns or pairs of I and Q.
        column: The column of a flat channel, by name or number. "I,Q" names a pair.
        unit: What real values are.
        step_m: The distance between samples.
        speed_mps: The speed at which a recording over distance is played. Without it, the
            recording's own, or else the scenario's.
        over: Whether the samples follow time or distance.
        time_column: The column of time.
        time_unit: Its unit, such as "ms".
        distance_column: The column of distance.
        reference_db: The level of a clear sky, which becomes 0 dB.
        format: The type of raw samples, such as "cs16".
        decimal: The decimal mark.
        satellite: One satellite of a GNSS log or of a long table, such as "G13".
        gaps: What missing rows are.
        time_axis: Which axis of an array is time: "rows", "columns" or a number.
        date_order: The order of a date such as 01/02/2024.
        checksum: That of the content. It is filled in, so that a later change is noticed.

    >>> model = Recorded(gains=[1, 1j, -1, -1j], sample_rate_hz=100)
    >>> print(Channel(Scenario(carrier_hz=2e9, sample_rate_hz=100, model=model)).gains(1, 2))
    [0.+1.j]
    """

    kind: Literal["recorded"] = "recorded"
    file: Annotated[str, allowing("a path", str)] | None = None
    gains: Annotated[Any, allowing("an array", lambda samples: samples)] = None
    sample_rate_hz: Annotated[float, number(1e-6, 1e11)] | None = None
    delays_s: Annotated[tuple[DelayS, ...], Field(min_length=1, max_length=MAX_TAPS)] | None = None
    columns: Annotated[tuple[Label, ...], Field(min_length=1, max_length=MAX_TAPS)] | None = None
    column: Label | None = None
    unit: Annotated[str, one_of("db", "amplitude", "power", "loss-db")] | None = None
    step_m: Annotated[float, number(1e-9, 1e6)] | None = None
    speed_mps: Annotated[float, number(1e-6, 1e4)] | None = None
    over: Annotated[str, one_of("time", "distance")] | None = None
    time_column: Label | None = None
    time_unit: Label | None = None
    distance_column: Label | None = None
    reference_db: Annotated[float | str, allowing('-280 to 280, or "auto"', _reference)] | None = (
        None
    )
    format: Label | None = None
    decimal: Annotated[str, one_of("point", "comma")] | None = None
    satellite: Label | None = None
    gaps: Annotated[str, one_of("lost", "skip", "fill")] | None = None
    time_axis: Label | None = None
    date_order: Annotated[str, one_of("dmy", "mdy")] | None = None
    checksum: Label | None = None

    _needs_speed: ClassVar[bool] = False
    _reader: ClassVar[Callable[[], Reader]]

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "file", "gains")
        exclude(keys, "column", "columns")
        if "columns" in keys and "delays_s" not in keys:
            raise KeyProblem("columns", "needs delays_s, with a delay for each. Or use column.")
        if "gains" in keys:
            given = keys["gains"]
            samples = given if isinstance(given, Samples) else Samples(given)
            return keys | {"gains": samples, "checksum": samples.checksum}
        if "file" not in keys:
            if "checksum" in keys:  # The scenario of a trace that was made from an array.
                return keys
            raise KeyProblem("file", "is missing. Name the recording, or in Python pass gains.")
        if not isinstance(keys["file"], str | os.PathLike):
            raise KeyProblem("file", "must be a path. An array goes under gains.")
        file = os.fspath(keys["file"])
        # A trace opens without its recording, and never looks for it.
        if not STAND_IN.get():
            file = os.path.abspath(os.path.expanduser(file.replace("\0", "?")))
            if not str(keys.get("checksum")).startswith(_path_mark(file)):
                keys["checksum"] = _path_mark(file) + Recorded._reader().checksum_of(file)
        return keys | {"file": file}

    def _check_unchanged(self) -> None:
        if self.file:
            now = _path_mark(self.file) + Recorded._reader().checksum_of(self.file)
        elif self.gains:
            now = self.gains.checksum_now()
        else:
            raise ScenarioError(
                'This model of kind "recorded" played an array, which no scenario file or trace '
                "keeps. Pass it again as gains, or give a file: a trace of it will do."
            )
        if now != self.checksum:
            raise ScenarioError(
                f"{self.file or 'The array'} has changed since this scenario took it. To play it "
                "as it is now, make the scenario again, without its checksum."
            )

    def reduce(self, context: Any) -> Taps:
        scenario = context.scenario
        for key in ("mimo", "polarization", "diversity"):
            if getattr(scenario, key):
                raise ScenarioError(
                    f'[{key}] cannot go with kind "recorded": a recording is what one antenna got '
                    "from one satellite, and says nothing of others. Remove it."
                )
        series = Recorded._reader().series_of(self)
        rate_hz = series.sample_rate_hz or _rate_over_distance(series, scenario)
        if self.speed_mps:
            unpaced = Recorded._reader().series_of(self.replace(speed_mps=None, checksum=None))
            if unpaced.sample_rate_hz == series.sample_rate_hz:
                raise ScenarioError(
                    "model.speed_mps has no effect: the recording has its own time. Remove it."
                )
        spool = series.spool
        # Straight lines have no band, and at its own rate a recording is played sample for sample.
        smooth = spool.has_phase and scenario.sample_rate_hz > rate_hz * (1 + 1e-12)
        taps = tuple(
            TapPlan(
                Fading((steady(context),)),
                delay_s,
                partial(_gain, spool, tap, rate_hz),
                band_hz=rate_hz / 2 if smooth else None,
            )
            for tap, delay_s in enumerate(series.delays_s)
        )
        # Rounding must not put a duration that the user has worked out past the end.
        end_s = spool.samples / rate_hz * (1 + 1e-14)
        return Taps(taps, tuple(notes_on(series, rate_hz, scenario)), end_s, RECORDING)


def _rate_over_distance(series: Series, scenario: Any) -> float:
    if scenario.route or not scenario.doppler_hz:
        lack = "which [route] does not have" if scenario.route else "above 0"
        raise ScenarioError(
            f"The recording is over distance, so it needs one speed, {lack}. Give model.speed_mps."
        )
    return scenario.doppler_hz * scenario.wavelength_m / series.step_m


def is_recorded(scenario: Any) -> bool:
    return isinstance(scenario.model, Recorded)


def refuse_recorded(scenario: Any, what: str, remedy: str) -> None:
    """For whatever needs a model's law, and not its samples alone."""
    if is_recorded(scenario):
        raise ScenarioError(
            f'Kind "recorded" is one given series, with no law behind it, so it has no {what}. '
            f"{remedy}"
        )


def require_theory(scenario: Any) -> None:
    remedy = "Use stats, or verify it with --against and a model, or find one with fit."
    refuse_recorded(scenario, "theory", remedy)
