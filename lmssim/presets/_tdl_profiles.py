"""The standard tapped delay lines: ITU-R M.1225, SUI and 3GPP's NTN-TDL."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from lmssim.errors import ScenarioError
from lmssim.presets._echoes import SpanS, delay_line, rice_tap
from lmssim.presets._state_models import semi_markov
from lmssim.presets._tables import table
from lmssim.scenario._base import KeyProblem, fold_word
from lmssim.scenario._envelopes import Rayleigh, Rice
from lmssim.scenario._form import Taps
from lmssim.scenario._model import Context, Model
from lmssim.scenario._scattering import Scattering
from lmssim.scenario._tdl import Tap, Tdl
from lmssim.scenario._values import DistanceM, Flag, LengthM, one_of, whole


class Dlr(Model):
    """The DLR model's 3, 3 and 5 taps, with the numbers of ITU-R M.1225 satellite A, B and C.

    Give a fixed `condition`, or the mean lengths with and without line of sight.
    """

    kind: Literal["dlr"] = "dlr"
    channel: Annotated[str, one_of("a", "b", "c")]
    condition: Annotated[str, one_of("los", "nlos")] | None = None
    los_m: LengthM | None = None
    nlos_m: LengthM | None = None
    transition_m: DistanceM | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key, value in self if value is not None} - {"kind", "channel"}
        if given != {"condition"} and given - {"transition_m"} != {"los_m", "nlos_m"}:
            raise ValueError("give either condition, or los_m with nlos_m.")
        return self

    def _reduce(self, context: Context) -> Taps:
        def line(condition: str) -> Model:
            rows = _rows("m1225", channel=self.channel, condition=condition)
            return delay_line(
                (row["delay_ns"] / 1e9, rice_tap(row["power_db"], row["k"])) for row in rows
            )

        if self.condition:
            return context.reduce(line(self.condition))
        states = {name: (getattr(self, f"{name}_m"), line(name)) for name in ("los", "nlos")}
        return context.reduce(semi_markov(states, self.transition_m or 0))


class Sui(Model):
    """SUI-1 to SUI-6, with their rounded spectrum. The fastest tap has the scenario's Doppler."""

    kind: Literal["sui"] = "sui"
    profile: Annotated[int, whole(1, 6)]
    normalize: Flag = False

    def _reduce(self, context: Context) -> Taps:
        scenario = context.scenario
        raised = scenario.scattering.max_elevation_deg and not context.nested
        if scenario.antenna or scenario.diversity or raised:
            raise ScenarioError(
                "The SUI channels have a spectrum of their own, with no directions. Remove "
                "[scattering], [antenna] and [diversity]."
            )
        rows = _rows("sui", profile=self.profile)
        top_hz = max(row["max_doppler_hz"] for row in rows)
        offset_db = _offset_db(rows, self.normalize)
        taps = tuple(
            Tap(
                delay_s=row["delay_us"] / 1e6,
                model=rice_tap(row["power_db"] + offset_db, row["k"]),
                doppler_ratio=row["max_doppler_hz"] / top_hz,
                scattering=Scattering(kind="rounded"),
            )
            for row in rows
        )
        note = f"SUI-{self.profile} is published for max_doppler_hz = {top_hz:g}"
        notes = () if math.isclose(scenario.doppler_hz, top_hz) else (note,)
        return replace(context.reduce(Tdl(taps=taps)), notes=notes)


class NtnTdl(Model):
    """3GPP's NTN-TDL-A to D, scaled to `delay_spread_s`, or NTN-TDLA100 and NTN-TDLC5."""

    kind: Literal["ntn-tdl"] = "ntn-tdl"
    profile: Annotated[str, one_of("a", "b", "c", "d", "a100", "c5")]
    delay_spread_s: SpanS | None = None
    normalize: Flag = False

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("profile"), str):
            keys["profile"] = fold_word(keys["profile"]).removeprefix("ntn-tdl").lstrip("-")
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.profile) == 1 and self.delay_spread_s is None:
            raise KeyProblem("delay_spread_s", "is missing. It scales this profile's delays.")
        if len(self.profile) > 1 and self.delay_spread_s is not None:
            raise KeyProblem("delay_spread_s", "has no effect: this profile has fixed delays.")
        return self

    def _reduce(self, context: Context) -> Taps:
        rows = _rows("ntn_tdl", profile=self.profile)
        taps = list[tuple[float, Model]]()
        offset_db = _offset_db(rows, self.normalize)
        for delay, parts in groupby(rows, lambda row: row["delay"]):
            levels_db = {row["component"]: row["power_db"] + offset_db for row in parts}
            diffuse_db = levels_db["rayleigh"]
            direct_db = levels_db.get("los")
            tap = (
                Rayleigh(diffuse_db=diffuse_db)
                if direct_db is None
                else Rice(direct_db=direct_db, diffuse_db=diffuse_db)
            )
            taps.append((delay * self.delay_spread_s if self.delay_spread_s else delay / 1e9, tap))
        return context.reduce(delay_line(taps))


def _rows(name: str, **wanted: Any) -> list[dict[str, Any]]:
    return [row for row in table(name) if wanted.items() <= row.items()]


def _offset_db(rows: list[dict[str, Any]], normalize: bool) -> float:
    return -10 * math.log10(sum(10 ** (row["power_db"] / 10) for row in rows)) if normalize else 0.0
