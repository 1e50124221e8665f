"""The single-state models whose scatter is elliptical."""

from typing import Annotated, Literal

from lmssim._models.envelopes.envelope import Envelope, ShadowedDirect
from lmssim._plan.form import Elliptical, Path, Source
from lmssim.scenario._model import Context
from lmssim.scenario._values import LevelDb, number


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
    r"""Elliptical scatter, whose fades are deeper than Rayleigh's (Hoyt 1947).

    $$h = \sqrt{\frac{P}{1 + q^2}} \, (x + j q y)$$

    The parts $x$ and $y$ are real Gaussian processes of unit variance. It is also called
    Nakagami-q.

    Args:
        diffuse_db: The mean power $10 \log P$ of the scatter.
        q: The standard deviation of the scatter's quadrature part over that of its in-phase part.
        quadrature_doppler_ratio: The maximum Doppler of the quadrature part over that of the
            in-phase part.

    Other keys:
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.
        sigma1_squared: With `sigma2_squared`, in place of `diffuse_db` and `q`: the in-phase
            variance.
        sigma2_squared: The quadrature variance.

    >>> model = Hoyt(q=0.3)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -22.6
    """

    kind: Literal["hoyt"] = "hoyt"
    diffuse_db: LevelDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.diffuse_db, source=self._scatter(context))]


class ExtendedHoyt(_Ellipse):
    r"""A steady direct wave plus elliptical scatter, as near few reflectors (Hazra 2014, 4.3.2).

    $$h = a e^{j\varphi} + \sqrt{\frac{P}{1 + q^2}} \, (x + j q y)$$

    The parts $x$ and $y$ are real Gaussian processes of unit variance. The direct wave starts along
    $x$, and stays there unless it has a Doppler shift.

    Args:
        direct_db: The level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        diffuse_db: The mean power $10 \log P$ of the scatter.
        q: The standard deviation of the scatter's quadrature part over that of its in-phase part.
        quadrature_doppler_ratio: The maximum Doppler of the quadrature part over that of the
            in-phase part.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.
        sigma1_squared: With `sigma2_squared`, in place of `diffuse_db` and `q`: the in-phase
            variance.
        sigma2_squared: The quadrature variance.

    >>> model = ExtendedHoyt(direct_db=-6, sigma1_squared=0.0331, sigma2_squared=0.03)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -17.0
    """

    kind: Literal["extended-hoyt"] = "extended-hoyt"
    direct_db: LevelDb = 0.0
    diffuse_db: LevelDb

    def _paths(self, context: Context) -> list[Path]:
        scatter = context.diffuse(self.diffuse_db, source=self._scatter(context))
        return [context.direct(self.direct_db), scatter]


class LognormalHoyt(_Ellipse, ShadowedDirect):
    r"""A shadowed direct wave plus elliptical scatter, as on flat land (Hazra 2014, chapter 4).

    $$h = 10^{\sigma u / 20} \, a e^{j\varphi} + \sqrt{\frac{P}{1 + q^2}} \, (x + j q y)$$

    The shadowing $u$ is a slow normal process of unit variance. The parts $x$ and $y$ are real
    Gaussian processes of unit variance. With $q = 1$ it is Loo's model.

    Args:
        direct_db: The median level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.
        diffuse_db: The mean power $10 \log P$ of the scatter.
        q: The standard deviation of the scatter's quadrature part over that of its in-phase part.
        quadrature_doppler_ratio: The maximum Doppler of the quadrature part over that of the
            in-phase part.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.
        sigma1_squared: With `sigma2_squared`, in place of `diffuse_db` and `q`: the in-phase
            variance.
        sigma2_squared: The quadrature variance.

    >>> model = LognormalHoyt(direct_db=-3, shadow_std_db=3, diffuse_db=-15, q=0.5)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -15.4
    """

    kind: Literal["lognormal-hoyt"] = "lognormal-hoyt"

    def _paths(self, context: Context) -> list[Path]:
        scatter = context.diffuse(self.diffuse_db, source=self._scatter(context))
        return [self._direct(context), scatter]
