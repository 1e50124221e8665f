"""The single-state models.

A is the direct wave at `direct_db`, D is scatter of mean power `diffuse_db`, and S is a lognormal
factor with median 0 dB and spread `shadow_std_db`.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from lmssim.scenario._base import KeyProblem
from lmssim.scenario._form import Chi, Elliptical, Fading, Path, Shadow, Source, Student, Taps
from lmssim.scenario._model import Context, Model
from lmssim.scenario._values import LevelDb, SpreadDb, exclude, number, take, whole
from lmssim.units import NEPERS_PER_DB

MAX_SQUARES = 64
# Nakagami's phase looks this far ahead and behind, over the Doppler spread: with Clarke's spectrum
# a quarter of a wavelength, where a search found the least power beyond 1.1 f_m.
_LEAD = math.sqrt(0.5) / 4
_GOLDEN = (math.sqrt(5) - 1) / 2
# By the whole part of 2 m and then its fraction: the weight of one more square that brings the LCR
# nearest to the classical formula between the 1 % and 99 % levels, found by search.
_FRACTIONS = (0.0, 0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0)
_LAST_WEIGHTS = {
    1: (1e-7, 0.00011, 0.00087, 0.0047, 0.024, 0.076, 0.2, 0.37, 1.0),
    2: (1e-7, 0.0049, 0.015, 0.032, 0.084, 0.17, 0.33, 0.52, 1.0),
    3: (1e-7, 0.015, 0.038, 0.067, 0.14, 0.24, 0.43, 0.6, 1.0),
}

NakagamiM = Annotated[float, number(0.5, 1000, below="Nakagami's m is at least 0.5.")]

# The papers' own symbols, by the key that they can stand in for.
_PRINTED = {
    "direct_db": ("mu",),
    "shadow_std_db": ("sqrt_d0",),
    "diffuse_db": ("b0",),
    "q": ("sigma1_squared", "sigma2_squared"),
}


class Envelope(Model):
    """The base class of the single-state models."""

    @abstractmethod
    def _paths(self, context: Context) -> list[Path]: ...

    def _reduce(self, context: Context) -> Taps:
        return Taps((Fading(tuple(self._paths(context))),))

    @classmethod
    def _known_keys(cls) -> list[str]:
        fields = cls.model_fields
        rice = ["k_factor_db", "power_db"] if {"direct_db", "diffuse_db"} <= set(fields) else []
        printed = [symbol for key in fields for symbol in _PRINTED.get(key, ())]
        return [*super()._known_keys(), *rice, *printed]

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "k_factor_db" in keys:
            exclude(keys, "k_factor_db", "direct_db", "diffuse_db", "mu", "b0", "sigma1_squared")
            k_db = take(keys, "k_factor_db", -100, 100)
            keys["diffuse_db"] = take(keys, "power_db", -100, 60) - _db(1 + 10 ** (k_db / 10))
            keys["direct_db"] = keys["diffuse_db"] + k_db
        elif "power_db" in keys and "power_db" not in cls.model_fields:
            raise KeyProblem("power_db", "goes with k_factor_db. Or give direct_db and diffuse_db.")
        if "sigma1_squared" in keys or "sigma2_squared" in keys:
            if not ("sigma1_squared" in keys and "sigma2_squared" in keys):
                raise KeyProblem("sigma1_squared", "and sigma2_squared go together. Give both.")
            exclude(keys, "sigma1_squared", "diffuse_db", "q", "b0")
            first, second = (take(keys, f"sigma{n}_squared", 1e-20, 1e5) for n in (1, 2))
            keys |= {"diffuse_db": _db(first + second), "q": math.sqrt(second / first)}
        for key, (symbol, *_) in _PRINTED.items():
            exclude(keys, symbol, key)
        if "mu" in keys:
            keys["direct_db"] = take(keys, "mu", -23, 6.9) / NEPERS_PER_DB
        if "sqrt_d0" in keys:
            keys["shadow_std_db"] = take(keys, "sqrt_d0", 0, 3.45) / NEPERS_PER_DB
        if "b0" in keys:
            keys["diffuse_db"] = _db(2 * take(keys, "b0", 1e-20, 1e5))
        return keys


def _db(power: float) -> float:
    return 10 * math.log10(power)


class Rayleigh(Envelope):
    """D: scatter alone (Clarke 1968)."""

    kind: Literal["rayleigh"] = "rayleigh"
    diffuse_db: LevelDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.diffuse_db)]


class Rice(Envelope):
    """A + D, also given as `k_factor_db` with `power_db`. With no scatter it is a clear sky."""

    kind: Literal["rice"] = "rice"
    direct_db: LevelDb = 0.0
    diffuse_db: LevelDb | None = None

    def _paths(self, context: Context) -> list[Path]:
        scatter = [] if self.diffuse_db is None else [context.diffuse(self.diffuse_db)]
        return [context.direct(self.direct_db), *scatter]


class Lognormal(Envelope):
    """S A: shadowing alone."""

    kind: Literal["lognormal"] = "lognormal"
    direct_db: LevelDb = 0.0
    shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        return [context.direct(self.direct_db, context.shadow(self.shadow_std_db))]


class _ShadowedDirect(Envelope):
    direct_db: LevelDb = 0.0
    shadow_std_db: SpreadDb
    diffuse_db: LevelDb

    def _direct(self, context: Context) -> Path:
        return context.direct(self.direct_db, context.shadow(self.shadow_std_db))


class Loo(_ShadowedDirect):
    """S A + D: only the direct wave is shadowed (Loo 1985)."""

    kind: Literal["loo"] = "loo"

    def _paths(self, context: Context) -> list[Path]:
        return [self._direct(context), context.diffuse(self.diffuse_db)]


class Suzuki(Envelope):
    """S D: shadowed scatter (Suzuki 1977)."""

    kind: Literal["suzuki"] = "suzuki"
    diffuse_db: LevelDb = 0.0
    shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.diffuse_db, context.shadow(self.shadow_std_db))]


class _Ellipse(Envelope):
    q: Annotated[float, number(0.01, 100)]
    quadrature_doppler_ratio: Annotated[float, number(0.01, 10)] = 1.0

    def _scatter(self, context: Context) -> Source:
        ratio = self.quadrature_doppler_ratio
        in_phase = context.gaussian()
        if ratio == 1 and self.q == 1:
            return in_phase
        context.require_symmetry("Hoyt")
        quadrature = in_phase if ratio == 1 else context.gaussian(1, ratio)
        return Elliptical(in_phase, quadrature, self.q, context.wave.phase_rad)


class Hoyt(_Ellipse):
    """D, elliptical: `q` is the quadrature over the in-phase standard deviation."""

    kind: Literal["hoyt"] = "hoyt"
    diffuse_db: LevelDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.diffuse_db, source=self._scatter(context))]


class ExtendedHoyt(_Ellipse):
    """A + D, elliptical, with A along the in-phase axis at t = 0 (Hazra 2014, 4.3.2)."""

    kind: Literal["extended-hoyt"] = "extended-hoyt"
    direct_db: LevelDb = 0.0
    diffuse_db: LevelDb

    def _paths(self, context: Context) -> list[Path]:
        scatter = context.diffuse(self.diffuse_db, source=self._scatter(context))
        return [context.direct(self.direct_db), scatter]


class LognormalHoyt(_Ellipse, _ShadowedDirect):
    """S A + D, elliptical: the additive model of Hazra 2014, chapter 4."""

    kind: Literal["lognormal-hoyt"] = "lognormal-hoyt"

    def _paths(self, context: Context) -> list[Path]:
        scatter = context.diffuse(self.diffuse_db, source=self._scatter(context))
        return [self._direct(context), scatter]


class Patzold(_ShadowedDirect):
    """S A + D, where D keeps only Doppler shifts above -`doppler_cut` f_m (Pätzold 1998)."""

    kind: Literal["patzold"] = "patzold"
    doppler_cut: Annotated[float, number(0, 1)] = 0.0

    def _paths(self, context: Context) -> list[Path]:
        source = context.gaussian(cut=self.doppler_cut)
        return [self._direct(context), context.diffuse(self.diffuse_db, source=source)]


class RiceLognormal(_ShadowedDirect):
    """S (A + D): both parts are shadowed alike (Corazza and Vatalaro 1994)."""

    kind: Literal["rice-lognormal"] = "rice-lognormal"

    def _paths(self, context: Context) -> list[Path]:
        direct = self._direct(context)
        return [direct, context.diffuse(self.diffuse_db, direct.shadow)]


class GeneralizedRiceLognormal(_ShadowedDirect):
    """S (A + D) + D0: part of the scatter escapes the shadowing (Vatalaro 1995)."""

    kind: Literal["generalized-rice-lognormal"] = "generalized-rice-lognormal"
    unshadowed_diffuse_db: LevelDb

    def _paths(self, context: Context) -> list[Path]:
        direct = self._direct(context)
        unshadowed = context.diffuse(self.unshadowed_diffuse_db, source=context.gaussian(2))
        return [direct, context.diffuse(self.diffuse_db, direct.shadow), unshadowed]


class Hwang(_ShadowedDirect):
    """S A + S2 D: each part has shadowing of its own (Hwang et al. 1997)."""

    kind: Literal["hwang"] = "hwang"
    diffuse_shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        shadow = context.shadow(self.diffuse_shadow_std_db, "/diffuse")
        return [self._direct(context), context.diffuse(self.diffuse_db, shadow)]


class ShadowedRice(Envelope):
    """Z A + D, with Z a slow Nakagami factor of unit power (Abdi et al. 2003)."""

    kind: Literal["shadowed-rice"] = "shadowed-rice"
    direct_db: LevelDb = 0.0
    m: Annotated[float, number(0.1, 1e4)]
    diffuse_db: LevelDb

    _other_keys: ClassVar = ("omega",)

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "omega", "direct_db", "mu", "k_factor_db")
        if "omega" in keys:
            keys["direct_db"] = _db(take(keys, "omega", 1e-20, 1e6))
        return super()._translate(keys)

    def _paths(self, context: Context) -> list[Path]:
        shadow = Shadow(context.shadowing_process(), nakagami_m=self.m)
        return [context.direct(self.direct_db, shadow), context.diffuse(self.diffuse_db)]


def _nakagami_scatter(context: Context, m: float) -> Source:
    if m == 1:
        return context.gaussian()
    context.require_symmetry("Nakagami")
    squares = min(math.floor(2 * m), MAX_SQUARES)
    weight = 0.0
    if squares < 2 * m and squares in _LAST_WEIGHTS:
        weight = math.exp(np.interp(2 * m - squares, _FRACTIONS, np.log(_LAST_WEIGHTS[squares])))
    elif squares < 2 * m < MAX_SQUARES:
        # The weight w that gives the sum the right variance: (k + w)^2 / (k + w^2) = 2 m.
        root = math.sqrt(2 * m * squares * (squares + 1 - 2 * m))
        weight = (squares - root) / (2 * m - 1)
    parts = (squares + (weight > 0) + 1) // 2
    source = Chi(tuple(context.gaussian(slot) for slot in range(parts)), m, squares, weight)
    if m < 1:
        return source
    # Rice fading has Nakagami's crossing rate when its wave lies one Doppler spread off centre.
    spread = context.spectrum.doppler_spread * context.doppler_ratio
    # Taps turn in opposite senses and at incommensurate rates, so their phases stay unrelated.
    number = context.tap + context.link
    turn_ratio = (-1) ** number * spread * (1 + 0.2 * (number**1.5 * _GOLDEN % 1))
    return replace(source, turn_ratio=turn_ratio, lead=_LEAD / spread)


class Nakagami(Envelope):
    """Z: a Nakagami-m envelope of mean power `power_db`, with uniform phase.

    Above m = 1 the phase turns steadily at 0.707 f_m, and strays less from that as m grows.
    """

    kind: Literal["nakagami"] = "nakagami"
    m: NakagamiM
    power_db: LevelDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.power_db, source=_nakagami_scatter(context, self.m))]


class NakagamiLognormal(Envelope):
    """S Z: the multiplicative model of Hazra 2014, chapter 5."""

    kind: Literal["nakagami-lognormal"] = "nakagami-lognormal"
    m: NakagamiM
    power_db: LevelDb = 0.0
    shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        shadow = context.shadow(self.shadow_std_db)
        return [context.diffuse(self.power_db, shadow, _nakagami_scatter(context, self.m))]


class PocaLognormal(Envelope):
    """S (T1 + j T2), with T Student's t of `paths` degrees of freedom: few scatterers."""

    kind: Literal["poca-lognormal"] = "poca-lognormal"
    paths: Annotated[int, whole(3, 1000)]
    diffuse_db: LevelDb = 0.0
    shadow_std_db: SpreadDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        context.require_symmetry("Student")
        source = Student(context.gaussian(), self.paths)
        return [context.diffuse(self.diffuse_db, context.shadow(self.shadow_std_db), source)]
