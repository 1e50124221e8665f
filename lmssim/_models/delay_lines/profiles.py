"""The standard tapped delay lines: ITU-R M.1225, SUI and 3GPP's NTN-TDL."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from lmssim._models.delay_lines.echoes import SpanS, delay_line, rice_tap
from lmssim._models.delay_lines.tdl import Tap, Tdl
from lmssim._models.envelopes.gaussian import Rayleigh, Rice
from lmssim._models.states.named import semi_markov
from lmssim._models.states.ntn import NTN_DIRECT_DOPPLER_RATIO, DirectRatio
from lmssim._plan.caution import Caution
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.presets._tables import elevation_notes, table_rows
from lmssim.scenario._base import KeyProblem, fold_word
from lmssim.scenario._model import Context, HasStates, Model
from lmssim.scenario._scattering import Scattering
from lmssim.scenario._values import DistanceM, Flag, LengthM, one_of, whole

_NTN_ELEVATION_DEG = 50
_NORMALIZE = ". For 0 dB, set normalize = true"


class Dlr(HasStates):
    r"""The DLR model's delay lines, with the numbers of ITU-R M.1225 for satellites.

    $$
    h(\tau) = \left(a e^{j\varphi} + \sqrt{P_0} \, g_0\right) \delta(\tau) + \sum_k \sqrt{P_k} \,
    g_k \, \delta(\tau - \tau_k)
    $$

    Each channel has one line with a line of sight $a$, and one without. Give a fixed `condition`,
    or the mean lengths of both.

    Args:
        channel: M.1225's satellite channel, with 3, 3 or 5 taps.
        condition: Keeps the terminal with or without a line of sight.
        los_m: The mean length of a sojourn with a line of sight.
        nlos_m: The mean length of a sojourn without one.
        transition_m: The length of the cross-fade between them. Without it, 0.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> model = Dlr(channel="A", condition="los")
    >>> print((1e9 * Channel(load("rice", model=model)).delays_s).round())  # In ns.
    [  0. 100. 180.]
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
        given -= {"initial_state", "replay"}
        if given != {"condition"} and given - {"transition_m"} != {"los_m", "nlos_m"}:
            raise ValueError("give either condition, or los_m with nlos_m.")
        return self

    def _reduce(self, context: Context) -> Taps:
        lines = dict[str, Model]()
        notes = list[str]()
        for condition in [self.condition] if self.condition else ["los", "nlos"]:
            rows = table_rows("m1225", channel=self.channel, condition=condition)
            notes += _power_notes(f"M.1225's channel {self.channel.upper()} ({condition})", rows)
            lines[condition] = delay_line(
                (row["delay_ns"] / 1e9, rice_tap(row["power_db"], row["k"])) for row in rows
            )
        if self.condition:
            return replace(context.reduce(lines[self.condition]), notes=tuple(notes))
        states = {name: (getattr(self, f"{name}_m"), line) for name, line in lines.items()}
        plain = semi_markov(states, self.transition_m or 0)
        return replace(context.reduce(plain), notes=tuple(notes))


class Sui(Model):
    r"""The three-tap channels SUI-1 to SUI-6 (IEEE 802.16.3c-01/29r4).

    $$
    h(\tau) = \sum_{k=1}^{3} \sqrt{\frac{P_k}{K_k + 1}} \left(\sqrt{K_k} \, e^{j\varphi} +
    g_k\right) \delta(\tau - \tau_k)
    $$

    All taps have the "rounded" Doppler spectrum, and the fastest has the scenario's Doppler.

    Args:
        profile: Which of the six.
        normalize: Scales the taps to a total power of 0 dB.

    >>> model = Sui(profile=2)
    >>> print((1e9 * Channel(load("rice", model=model)).delays_s).round())  # In ns.
    [   0.  400. 1100.]
    """

    kind: Literal["sui"] = "sui"
    profile: Annotated[int, whole(1, 6)]
    normalize: Flag = False

    def _reduce(self, context: Context) -> Taps:
        scenario = context.scenario
        raised = scenario.scattering.max_elevation_deg and not context.nested
        antennas = scenario.diversity and scenario.diversity.antennas
        if scenario.antenna or antennas or raised:
            raise ScenarioError(
                "The SUI channels have a spectrum of their own, with no directions. Remove "
                "[scattering], [antenna] and the antennas of [diversity], or use [mimo]."
            )
        rows = table_rows("sui", profile=self.profile)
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
        notes = [] if math.isclose(scenario.doppler_hz, top_hz) else [note]
        if not self.normalize:
            notes += _power_notes(f"SUI-{self.profile}", rows, _NORMALIZE)
        return replace(context.reduce(Tdl(taps=taps)), notes=tuple(notes))


class NtnTdl(Model):
    r"""3GPP's tapped delay lines for satellites (3GPP TR 38.811, 6.9.2; TS 38.101-5, B.2.1).

    $$
    h(\tau) = a e^{j 2 \pi \rho f_m t} \delta(\tau) + \sum_k \sqrt{P_k} \, g_k \, \delta(\tau -
    \tau_k)
    $$

    The tables give the powers $P_k$ and the delays. "A", "B" and "A100" have no line of sight $a$.

    Args:
        profile: NTN-TDL-A to D, or the conformance channels NTN-TDLA100 and NTN-TDLC5.
        delay_spread_s: For "A" to "D", the RMS delay spread, which scales the delays.
        normalize: Scales the taps to a total power of 0 dB.
        direct_doppler_ratio: The Doppler $\rho$ of the line of sight over the maximum. Without it,
            3GPP's 0.7. "satellite" follows the satellite's direction.

    >>> model = NtnTdl(profile="A", delay_spread_s=100e-9)
    >>> print((1e9 * Channel(load("rice", model=model)).delays_s).round())  # In ns.
    [  0. 108. 284.]
    """

    kind: Literal["ntn-tdl"] = "ntn-tdl"
    profile: Annotated[str, one_of("a", "b", "c", "d", "a100", "c5")]
    delay_spread_s: SpanS | None = None
    normalize: Flag = False
    direct_doppler_ratio: DirectRatio | None = None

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
        in_sight = table_rows("ntn_tdl", profile=self.profile, component="los")
        if self.direct_doppler_ratio is not None and not in_sight:
            raise KeyProblem(
                "direct_doppler_ratio",
                "has no effect: this profile has no line of sight. Remove it, or use C, D or C5.",
            )
        return self

    def _reduce(self, context: Context) -> Taps:
        rows = table_rows("ntn_tdl", profile=self.profile)
        given = self.direct_doppler_ratio
        ratio = NTN_DIRECT_DOPPLER_RATIO if given is None else given
        taps = list[Tap]()
        offset_db = _offset_db(rows, self.normalize)
        for delay, parts in groupby(rows, lambda row: row["delay"]):
            levels_db = {row["component"]: row["power_db"] + offset_db for row in parts}
            diffuse_db = levels_db["rayleigh"]
            direct_db = levels_db.get("los")
            model = (
                Rayleigh(diffuse_db=diffuse_db)
                if direct_db is None
                else Rice(direct_db=direct_db, diffuse_db=diffuse_db)
            )
            taps.append(
                Tap(
                    delay_s=delay * self.delay_spread_s if self.delay_spread_s else delay / 1e9,
                    model=model,
                    direct_doppler_ratio=None if isinstance(ratio, str) else ratio,
                )
            )
        return replace(context.reduce(Tdl(taps=tuple(taps))), notes=self._notes(context, rows))

    def _notes(self, context: Context, rows: list[dict[str, Any]]) -> tuple[str, ...]:
        scalable = len(self.profile) == 1
        name = f"NTN-TDL{'-' if scalable else ''}{self.profile.upper()}"
        advice = f", where the conformance channels have 0{_NORMALIZE}" if scalable else _NORMALIZE
        notes = [] if self.normalize else _power_notes(name, rows, advice)
        scenario = context.scenario
        in_sight = any(row["component"] == "los" for row in rows)
        if (
            in_sight
            and self.direct_doppler_ratio is None
            and (scenario.route or scenario.satellite)
        ):
            text = (
                f"The line of sight of {name} keeps 3GPP's Doppler of 0.7 f_m wherever the vehicle "
                'heads. To follow the geometry, set direct_doppler_ratio = "satellite"'
            )
            notes.append(Caution(text) if context.geometry.turns else text)
        if scalable and context.scenario.satellite:
            notes.append(
                f"{name} is for an elevation of {_NTN_ELEVATION_DEG} degrees, and is used "
                "unchanged along the whole pass"
            )
        elif scalable:
            notes += elevation_notes(context, name, _NTN_ELEVATION_DEG)
        return tuple(notes)


def _offset_db(rows: list[dict[str, Any]], normalize: bool) -> float:
    return -_total_db(rows) if normalize else 0.0


def _total_db(rows: list[dict[str, Any]]) -> float:
    return 10 * math.log10(sum(10 ** (row["power_db"] / 10) for row in rows))


def _power_notes(name: str, rows: list[dict[str, Any]], advice: str = "") -> list[str]:
    total_db = round(_total_db(rows), 2)
    if not total_db:
        return []
    return [f"{name} has a total power of {total_db:+.2f} dB, as published{advice}"]
