"""The single-state models whose scatter is a circular Gaussian process."""

from typing import Annotated, Any, ClassVar, Literal

from lmssim._models.envelopes.envelope import Envelope, ShadowedDirect, decibels
from lmssim._plan.form import Path, Shadow
from lmssim.scenario._model import Context
from lmssim.scenario._values import LevelDb, SpreadDb, exclude, number, take


class Rayleigh(Envelope):
    r"""Scatter alone, as when the path is blocked (Clarke 1968).

    $$h = \sqrt{P} \, g$$

    The scatter $g$ is a complex Gaussian process of unit power.

    Args:
        diffuse_db: The mean power $10 \log P$ of the scatter.

    Other keys:
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = Rayleigh()
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -20.0
    """

    kind: Literal["rayleigh"] = "rayleigh"
    diffuse_db: LevelDb = 0.0

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.diffuse_db)]


class Rice(Envelope):
    r"""A steady direct wave plus scatter, as on a clear path (Rice 1948).

    $$h = a e^{j\varphi} + \sqrt{P} \, g$$

    The scatter $g$ is a complex Gaussian process of unit power. The phase $\varphi$ turns with the
    direct wave's Doppler.

    Args:
        direct_db: The level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        diffuse_db: The mean power $10 \log P$ of the scatter. Without it, the sky is clear and
            nothing fades.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = Rice(k_factor_db=10)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -6.2
    """

    kind: Literal["rice"] = "rice"
    direct_db: LevelDb = 0.0
    diffuse_db: LevelDb | None = None

    def _paths(self, context: Context) -> list[Path]:
        scatter = [] if self.diffuse_db is None else [context.diffuse(self.diffuse_db)]
        return [context.direct(self.direct_db), *scatter]


class Lognormal(Envelope):
    r"""A shadowed direct wave without scatter, as behind trees with a narrow beam.

    $$h = 10^{\sigma u / 20} \, a e^{j\varphi}$$

    The shadowing $u$ is a slow normal process of unit variance. The phase $\varphi$ turns with the
    direct wave's Doppler.

    Args:
        direct_db: The median level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.

    Other keys:
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.

    >>> model = Lognormal(direct_db=-3, shadow_std_db=2)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -7.7
    """

    kind: Literal["lognormal"] = "lognormal"
    direct_db: LevelDb = 0.0
    shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        return [context.direct(self.direct_db, context.shadow(self.shadow_std_db))]


class Loo(ShadowedDirect):
    r"""A shadowed direct wave plus steady scatter, as under roadside trees (Loo 1985).

    $$h = 10^{\sigma u / 20} \, a e^{j\varphi} + \sqrt{P} \, g$$

    The shadowing $u$ is a slow normal process of unit variance, whose speed [shadowing] sets. The
    scatter $g$ is a complex Gaussian process of unit power, whose Doppler spectrum [scattering]
    sets. The phase $\varphi$ turns with the direct wave's Doppler.

    Args:
        direct_db: The median level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.
        diffuse_db: The mean power $10 \log P$ of the scatter.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = Loo(direct_db=-3, shadow_std_db=3, diffuse_db=-15)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -12.7
    """

    kind: Literal["loo"] = "loo"

    def _paths(self, context: Context) -> list[Path]:
        return [self._direct(context), context.diffuse(self.diffuse_db)]


class Suzuki(Envelope):
    r"""Shadowed scatter without a direct wave, as in a blocked street (Suzuki 1977).

    $$h = 10^{\sigma u / 20} \sqrt{P} \, g$$

    The shadowing $u$ is a slow normal process of unit variance. The scatter $g$ is a complex
    Gaussian process of unit power.

    Args:
        diffuse_db: The mean power $10 \log P$ of the scatter, at the median of the shadowing.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.

    Other keys:
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = Suzuki(diffuse_db=-10, shadow_std_db=4)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -31.8
    """

    kind: Literal["suzuki"] = "suzuki"
    diffuse_db: LevelDb = 0.0
    shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        return [context.diffuse(self.diffuse_db, context.shadow(self.shadow_std_db))]


class Patzold(ShadowedDirect):
    r"""Loo's model with a lopsided Doppler spectrum (Pätzold et al. 1998).

    $$
    h = 10^{\sigma u / 20} \, a e^{j\varphi} + \sqrt{P} \, g, \quad S_g(f) = 0 \text{ for } f <
    -\kappa f_m
    $$

    The shadowing $u$ is a slow normal process of unit variance. The scatter $g$ is a complex
    Gaussian process of unit power, with the spectrum $S_g$.

    Args:
        direct_db: The median level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.
        diffuse_db: The mean power $10 \log P$ of the scatter.
        doppler_cut: The cut $\kappa$. At 0 only positive shifts are left, and at 1 it is Loo's
            model.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = Patzold(direct_db=-3, shadow_std_db=3, diffuse_db=-15, doppler_cut=0.3)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -12.7
    """

    kind: Literal["patzold"] = "patzold"
    doppler_cut: Annotated[float, number(0, 1)] = 0.0

    def _paths(self, context: Context) -> list[Path]:
        source = context.gaussian(cut=self.doppler_cut)
        return [self._direct(context), context.diffuse(self.diffuse_db, source=source)]


class RiceLognormal(ShadowedDirect):
    r"""Rice fading under shadowing that also dims the scatter (Corazza and Vatalaro 1994).

    $$h = 10^{\sigma u / 20} \left(a e^{j\varphi} + \sqrt{P} \, g\right)$$

    The shadowing $u$ is a slow normal process of unit variance. The scatter $g$ is a complex
    Gaussian process of unit power.

    Args:
        direct_db: The median level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.
        diffuse_db: The mean power $10 \log P$ of the scatter.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = RiceLognormal(k_factor_db=10, shadow_std_db=3)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -9.2
    """

    kind: Literal["rice-lognormal"] = "rice-lognormal"

    def _paths(self, context: Context) -> list[Path]:
        direct = self._direct(context)
        return [direct, context.diffuse(self.diffuse_db, direct.shadow)]


class GeneralizedRiceLognormal(ShadowedDirect):
    r"""Shadowed Rice fading plus scatter that escapes the shadowing (Vatalaro 1995).

    $$h = 10^{\sigma u / 20} \left(a e^{j\varphi} + \sqrt{P} \, g\right) + \sqrt{P_0} \, g_0$$

    The shadowing $u$ is a slow normal process of unit variance. The scatter $g$ and $g_0$ are
    independent complex Gaussian processes of unit power.

    Args:
        direct_db: The median level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.
        diffuse_db: The mean power $10 \log P$ of the scatter.
        unshadowed_diffuse_db: The mean power $10 \log P_0$ of the scatter that is not shadowed.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = GeneralizedRiceLognormal(
    ...     k_factor_db=10, shadow_std_db=3, unshadowed_diffuse_db=-20)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -9.7
    """

    kind: Literal["generalized-rice-lognormal"] = "generalized-rice-lognormal"
    unshadowed_diffuse_db: LevelDb

    def _paths(self, context: Context) -> list[Path]:
        direct = self._direct(context)
        unshadowed = context.diffuse(self.unshadowed_diffuse_db, source=context.gaussian(2))
        return [direct, context.diffuse(self.diffuse_db, direct.shadow), unshadowed]


class Hwang(ShadowedDirect):
    r"""A direct wave and scatter that are each shadowed on their own (Hwang et al. 1997).

    $$h = 10^{\sigma u / 20} \, a e^{j\varphi} + 10^{\sigma_2 u_2 / 20} \sqrt{P} \, g$$

    The shadowing $u$ and $u_2$ are independent, slow normal processes of unit variance. The scatter
    $g$ is a complex Gaussian process of unit power.

    Args:
        direct_db: The median level $20 \log a$ of the direct wave. 0 dB is the unobstructed signal.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.
        diffuse_db: The mean power $10 \log P$ of the scatter.
        diffuse_shadow_std_db: The standard deviation $\sigma_2$ of the scatter's shadowing.

    Other keys:
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        sqrt_d0: In place of `shadow_std_db`, Loo's $\sqrt{d_0}$, which is $\sigma$ in nepers.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = Hwang(shadow_std_db=3, diffuse_db=-12, diffuse_shadow_std_db=2)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -10.0
    """

    kind: Literal["hwang"] = "hwang"
    diffuse_shadow_std_db: SpreadDb

    def _paths(self, context: Context) -> list[Path]:
        shadow = context.shadow(self.diffuse_shadow_std_db, "/diffuse")
        return [self._direct(context), context.diffuse(self.diffuse_db, shadow)]


class ShadowedRice(Envelope):
    r"""Loo's model with Nakagami shadowing, which has closed forms (Abdi et al. 2003).

    $$h = z \, a e^{j\varphi} + \sqrt{P} \, g$$

    The shadowing $z$ is a slow Nakagami envelope of unit power. The scatter $g$ is a complex
    Gaussian process of unit power.

    Args:
        direct_db: The mean power $20 \log a$ of the direct wave.
        m: The shape of $z$. The larger it is, the lighter the shadowing.
        diffuse_db: The mean power $10 \log P$ of the scatter.

    Other keys:
        omega: In place of `direct_db`, the paper's $\Omega = a^2$.
        k_factor_db: In place of both levels, the Rice factor $a^2 / P$.
        power_db: With `k_factor_db`, the total power $a^2 + P$. Without it, 0 dB.
        mu: In place of `direct_db`, Loo's $\mu = \ln a$.
        b0: In place of `diffuse_db`, Loo's $b_0 = P / 2$.

    >>> model = ShadowedRice(m=10, diffuse_db=-10)
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -7.9
    """

    kind: Literal["shadowed-rice"] = "shadowed-rice"
    direct_db: LevelDb = 0.0
    m: Annotated[float, number(0.1, 1e4)]
    diffuse_db: LevelDb

    _other_keys: ClassVar = ("omega",)

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "omega", "direct_db", "mu", "k_factor_db")
        if "omega" in keys:
            keys["direct_db"] = decibels(take(keys, "omega"))
        return super()._translate(keys)

    def _paths(self, context: Context) -> list[Path]:
        shadow = Shadow(context.shadowing_process(), nakagami_m=self.m)
        return [context.direct(self.direct_db, shadow), context.diffuse(self.diffuse_db)]
