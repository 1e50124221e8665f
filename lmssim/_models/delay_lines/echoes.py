"""The published delay lines that take the user's numbers. Each reduces to a plain `tdl`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lmssim._models.delay_lines.tdl import Tap, Tdl
from lmssim._models.envelopes.gaussian import Lognormal, Rayleigh, Rice, Suzuki
from lmssim._models.envelopes.hoyt import Hoyt
from lmssim._plan.taps import MAX_TAPS, Taps
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._model import AnyModel, Context, Model, Outermost
from lmssim.scenario._values import (
    DelayS,
    LevelDb,
    SpreadDb,
    number,
    one_of,
    whole,
)

SpanS = Annotated[float, number(1e-12, 1e-3, above="The unit is seconds: 100 ns is 100e-9.")]
DelaySeed = Annotated[int, whole(0, 2**32)]
KFactorDb = Annotated[float, number(-60, 100)]


def delay_line(taps: Iterable[tuple[float, Model]], **keys: Any) -> Tdl:
    return Tdl(taps=tuple(Tap(delay_s=delay_s, model=model) for delay_s, model in taps), **keys)


def rice_tap(power_db: float, k: float) -> Model:
    """Of this total power and linear Rice factor."""
    if k == 0:
        return Rayleigh(diffuse_db=power_db)
    diffuse_db = max(power_db - 10 * math.log10(1 + k), -200)
    return Rice(direct_db=max(power_db - 10 * math.log10(1 + 1 / k), -200), diffuse_db=diffuse_db)


def _shares(seed: int, count: int) -> Any:
    return np.random.Generator(np.random.PCG64(seed)).random(count)


def _powers_db(total_db: float, decay: Any) -> list[float]:
    """Powers that fall as exp(-decay), and add up to the total."""
    powers = np.exp(-np.minimum(decay - decay.min(), 100))
    return np.maximum(total_db + 10 * np.log10(powers / powers.sum()), -200).tolist()


class PoissonEchoes(Model):
    r"""Echoes that arrive at random and decay, in four environments (Hazra 2014, 6.2.1).

    $$
    p(\tau_k - \tau_{k-1}) = \lambda e^{-\lambda (\tau_k - \tau_{k-1})}, \quad P_k \propto
    e^{-\tau_k / T}
    $$

    "flat" has a shadowed direct tap and Hoyt echoes, "tree-covered" Suzuki taps, "blocked" Hoyt
    taps, and "open" a steady direct tap and Rayleigh echoes.

    Args:
        environment: The surroundings.
        tap_count: The number of taps, with the direct one.
        arrival_rate_hz: The mean number $\lambda$ of echoes in a second of delay.
        decay_s: The time $T$ in which the echoes' power falls to 1/e.
        diffuse_db: The total power of the echoes.
        direct_db: The level of the direct tap. "flat" and "open" need it, and "tree-covered" may
            have it.
        shadow_std_db: The standard deviation of the shadowing, for "flat" and "tree-covered".
        q: Hoyt's ratio of the quadrature to the in-phase deviation, for "flat" and "blocked".
        delay_seed: Fixes the delays, which belong to the place and do not change with `seed`.

    >>> Channel("wideband-open").delays_s.size
    3
    """

    kind: Literal["poisson-echoes"] = "poisson-echoes"
    environment: Annotated[str, one_of("flat", "tree-covered", "blocked", "open")]
    tap_count: Annotated[int, whole(2, MAX_TAPS)]
    arrival_rate_hz: Annotated[float, number(1e4, 1e12, "One echo in 100 ns is 1e7.")]
    decay_s: SpanS
    diffuse_db: LevelDb
    direct_db: LevelDb | None = None
    shadow_std_db: SpreadDb | None = None
    q: Annotated[float, number(0.01, 100)] | None = None
    delay_seed: DelaySeed = 0

    _needs: ClassVar = {
        "flat": {"direct_db", "shadow_std_db", "q"},
        "tree-covered": {"shadow_std_db"},
        "blocked": {"q"},
        "open": {"direct_db"},
    }

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs = self._needs[self.environment]
        place = f'environment "{self.environment}"'
        for key in ("direct_db", "shadow_std_db", "q"):
            given = getattr(self, key) is not None
            if key in needs and not given:
                raise KeyProblem(key, f"is missing. The {place} needs it.")
            optional = (key, self.environment) == ("direct_db", "tree-covered")
            if given and key not in needs and not optional:
                raise KeyProblem(key, f"has no effect in the {place}. Remove it.")
        return self

    def _echo(self, power_db: float) -> Model:
        if self.q is not None:
            return Hoyt(diffuse_db=power_db, q=self.q)
        return Suzuki(diffuse_db=power_db, shadow_std_db=self.shadow_std_db or 0)

    def _reduce(self, context: Context) -> Taps:
        gaps_s = -np.log1p(-_shares(self.delay_seed, self.tap_count - 1)) / self.arrival_rate_hz
        delays_s = np.append(0, np.cumsum(gaps_s))
        models = list[Model]()
        if self.direct_db is not None:
            models.append(
                Lognormal(direct_db=self.direct_db, shadow_std_db=self.shadow_std_db or 0)
            )
        models += map(
            self._echo, _powers_db(self.diffuse_db, delays_s[len(models) :] / self.decay_s)
        )
        taps = zip(delays_s.tolist(), models, strict=True)
        return context.reduce(delay_line(taps, shared_shadowing=True))


class DlrEchoes(Model):
    r"""A direct tap, near echoes that decay, and weak far echoes (Jahn et al. 1996).

    $$
    p(\tau_\text{near}) \propto e^{-\tau / b}, \quad P_\text{near} \propto e^{-\tau / T}, \quad
    \tau_\text{far} \sim U(\tau_e, \tau_\text{max})
    $$

    All echoes are Rayleigh, and the far ones are equally strong.

    Args:
        direct: The model of the direct tap.
        near_count: The number of near echoes.
        near_db: Their total power.
        near_delay_s: Their mean delay $b$, before the cut.
        near_decay_s: The time $T$ in which their power falls to 1/e.
        near_max_s: The delay $\tau_e$ that parts near echoes from far ones.
        far_count: The number of far echoes.
        far_db: Their total power.
        far_max_s: Their longest delay.
        delay_seed: Fixes the delays, which belong to the place and do not change with `seed`.

    >>> Channel("dlr-echoes").delays_s.size
    5
    """

    kind: Literal["dlr-echoes"] = "dlr-echoes"
    near_count: Annotated[int, whole(1, 127)]
    near_db: LevelDb
    near_delay_s: SpanS
    near_decay_s: SpanS
    near_max_s: SpanS
    far_count: Annotated[int, whole(1, 127)]
    far_db: LevelDb
    far_max_s: SpanS
    delay_seed: DelaySeed = 0
    direct: AnyModel

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.far_max_s <= self.near_max_s:
            raise KeyProblem("far_max_s", "must be above near_max_s.")
        return self

    def _reduce(self, context: Context) -> Taps:
        shares = _shares(self.delay_seed, self.near_count + self.far_count)
        near, far = map(np.sort, np.split(shares, [self.near_count]))
        near_s = -self.near_delay_s * np.log1p(
            near * math.expm1(-self.near_max_s / self.near_delay_s)
        )
        far_s = self.near_max_s + far * (self.far_max_s - self.near_max_s)
        powers_db = _powers_db(self.near_db, near_s / self.near_decay_s)
        powers_db += _powers_db(self.far_db, 0 * far_s)
        models = [self.direct, *(Rayleigh(diffuse_db=power_db) for power_db in powers_db)]
        return context.reduce(delay_line(zip([0, *near_s, *far_s], models, strict=True)))


class CcsrEstec(Model):
    r"""Six taps, of which the first two are Rice and the others Rayleigh (Parks et al. 1997).

    $$
    h(\tau) = \sum_{k=1}^{6} \sqrt{\frac{P_k}{K_k + 1}} \left(\sqrt{K_k} \, e^{j\varphi} +
    g_k\right) \delta(\tau - \tau_k)
    $$

    Args:
        delays_s: The delay $\tau_k$ of each tap.
        powers_db: The mean power $P_k$ of each.
        k_factors_db: The Rice factors $K_k$ of the first two.

    >>> Channel("ccsr-estec").gains(0, 10).shape
    (10, 6)
    """

    kind: Literal["ccsr-estec"] = "ccsr-estec"
    delays_s: Annotated[tuple[DelayS, ...], Field(min_length=6, max_length=6)]
    powers_db: Annotated[tuple[LevelDb, ...], Field(min_length=6, max_length=6)]
    k_factors_db: tuple[KFactorDb, KFactorDb]

    def _reduce(self, context: Context) -> Taps:
        factors = [10 ** (k_db / 10) for k_db in self.k_factors_db] + [0] * 4
        models = map(rice_tap, self.powers_db, factors)
        return context.reduce(delay_line(zip(self.delays_s, models, strict=True)))


class Saunders(Outermost):
    r"""A space part, which is a loss and a shift, times a local delay line (Saunders et al. 1998).

    $$
    h(\tau) = 10^{-L / 20} e^{j 2 \pi f_s t} \left(h_0 \, \delta(\tau) + \sum_k h_k \, \delta(\tau -
    \tau_k)\right)
    $$

    Args:
        space_loss_db: The loss $L$ of all paths.
        space_doppler_hz: The shift $f_s$ of all paths.
        line_of_sight: The model of the first tap $h_0$.
        echoes: Each later `Tap`.

    >>> Channel("saunders").delays_s.size
    3
    """

    kind: Literal["saunders"] = "saunders"
    space_loss_db: Annotated[float, number(0, 200, "A loss is positive.")] = 0.0
    space_doppler_hz: Annotated[float, number(-1e8, 1e8)] = 0.0
    line_of_sight: AnyModel
    echoes: Annotated[tuple[Tap, ...], Field(min_length=1, max_length=MAX_TAPS - 1)]

    def _reduce(self, context: Context) -> Taps:
        local = context.reduce(Tdl(taps=(Tap(delay_s=0, model=self.line_of_sight), *self.echoes)))
        return replace(local, gain_db=-self.space_loss_db, shift_hz=self.space_doppler_hz)
