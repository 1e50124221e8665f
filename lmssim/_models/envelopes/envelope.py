"""What the single-state models share, with the papers' own symbols for their keys."""

import math
from abc import abstractmethod
from typing import Any

from lmssim._plan.form import Fading, Path
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._model import Context, Model
from lmssim.scenario._values import LevelDb, SpreadDb, exclude, take
from lmssim.units import NEPERS_PER_DB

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
        return Taps((TapPlan(Fading(tuple(self._paths(context)))),))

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
            k_db = take(keys, "k_factor_db")
            keys["diffuse_db"] = take(keys, "power_db") - decibels(1 + 10 ** (k_db / 10))
            keys["direct_db"] = keys["diffuse_db"] + k_db
        elif "power_db" in keys and "power_db" not in cls.model_fields:
            raise KeyProblem("power_db", "goes with k_factor_db. Or give direct_db and diffuse_db.")
        if "sigma1_squared" in keys or "sigma2_squared" in keys:
            if not ("sigma1_squared" in keys and "sigma2_squared" in keys):
                raise KeyProblem("sigma1_squared", "and sigma2_squared go together. Give both.")
            exclude(keys, "sigma1_squared", "diffuse_db", "q", "b0")
            first, second = (take(keys, f"sigma{n}_squared") for n in (1, 2))
            keys |= {"diffuse_db": decibels(first + second), "q": math.sqrt(second / first)}
        for key, (symbol, *_) in _PRINTED.items():
            exclude(keys, symbol, key)
        if "mu" in keys:
            keys["direct_db"] = take(keys, "mu") / NEPERS_PER_DB
        if "sqrt_d0" in keys:
            keys["shadow_std_db"] = take(keys, "sqrt_d0") / NEPERS_PER_DB
        if "b0" in keys:
            keys["diffuse_db"] = decibels(2 * take(keys, "b0"))
        return keys


def decibels(power: float) -> float:
    return 10 * math.log10(power)


class ShadowedDirect(Envelope):
    direct_db: LevelDb = 0.0
    shadow_std_db: SpreadDb
    diffuse_db: LevelDb

    def _direct(self, context: Context) -> Path:
        return context.direct(self.direct_db, context.shadow(self.shadow_std_db))
