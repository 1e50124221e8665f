"""The single-state models whose scatter is not Gaussian."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from lmssim._models.envelopes.envelope import Envelope
from lmssim._plan.form import Chi, Path, Source, Student
from lmssim.scenario._model import Context
from lmssim.scenario._values import LevelDb, SpreadDb, number, whole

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
    r"""An envelope whose depth of fading is set by one shape parameter (Nakagami 1960).

    $$p(r) = \frac{2 m^m r^{2m - 1}}{\Gamma(m) \, \Omega^m} \, e^{-m r^2 / \Omega}, \quad r = |h|$$

    The model fixes only the envelope. Up to $m = 1$ the phase is that of Rayleigh fading. Above, it
    turns steadily at $0.707 f_m$, and departs less from that as $m$ grows.

    Args:
        m: The shape $m$. At 1 the fading is Rayleigh's, and above it is milder.
        power_db: The mean power $10 \log \Omega$, before any shadowing.

    >>> model = Nakagami(m=2)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -11.3
    """

    kind: Literal["nakagami"] = "nakagami"
    m: NakagamiM
    power_db: LevelDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.power_db, source=_nakagami_scatter(context, self.m))]


class NakagamiLognormal(Envelope):
    r"""Nakagami fading under shadowing, as on tree-covered land (Hazra 2014, chapter 5).

    $$h = 10^{\sigma u / 20} \sqrt{\Omega} \, z$$

    The shadowing $u$ is a slow normal process of unit variance. The factor $z$ is `Nakagami` fading
    of unit power.

    Args:
        m: The shape $m$. At 1 the fading is Rayleigh's, and above it is milder.
        power_db: The mean power $10 \log \Omega$, before any shadowing.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.

    Other keys:
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.

    >>> model = NakagamiLognormal(m=1.2, power_db=-13, shadow_std_db=3)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -31.3
    """

    kind: Literal["nakagami-lognormal"] = "nakagami-lognormal"
    m: NakagamiM
    power_db: LevelDb = 0.0
    shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        shadow = context.shadow(self.shadow_std_db)
        return [context.diffuse(self.power_db, shadow, _nakagami_scatter(context, self.m))]


class PocaLognormal(Envelope):
    r"""Shadowed scatter from very few scatterers (Karaliopoulos and Pavlidou 1999).

    $$h = 10^{\sigma u / 20} \sqrt{P \, \frac{\nu - 2}{2 \nu}} \, (t_1 + j t_2)$$

    The shadowing $u$ is a slow normal process of unit variance. The parts $t_1$ and $t_2$ follow
    Student's t with $\nu$ degrees of freedom.

    Args:
        paths: The number $\nu$ of dominant paths. With many, the scatter is Rayleigh's.
        diffuse_db: The mean power $10 \log P$ of the scatter.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.

    Other keys:
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = PocaLognormal(paths=5, shadow_std_db=2)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -22.2
    """

    kind: Literal["poca-lognormal"] = "poca-lognormal"
    paths: Annotated[int, whole(3, 1000)]
    diffuse_db: LevelDb = 0.0
    shadow_std_db: SpreadDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        context.require_symmetry("Student")
        source = Student(context.gaussian(), self.paths)
        return [context.diffuse(self.diffuse_db, context.shadow(self.shadow_std_db), source)]
