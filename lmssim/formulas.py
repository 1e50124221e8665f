"""The literature's own formulas, under their own names.

`Theory` describes the process as it is simulated. These are for comparing with print, and
docs/differences.md says where and why the two differ.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lmssim import _checks
from lmssim._models.states.p681 import P681Parameters, P681State
from lmssim._plan.spectra.directions import ParsonsSpectrum
from lmssim.errors import InputError
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._scattering import Scattering
from lmssim.units import NEPERS_PER_DB, Floats, amplitude, power

__all__ = [
    "P681Analytic",
    "ThesisGamma",
    "correlated_lcr_hz",
    "k_from_m",
    "loo_approximate_lcr_hz",
    "m_from_extended_hoyt",
    "m_from_k",
    "m_from_q",
    "nakagami_lcr_hz",
    "q_from_m",
    "rayleigh_lcr_hz",
    "rice_lcr_hz",
    "thesis_gamma",
]


def m_from_k(k_factor_db: ArrayLike) -> Floats:
    """The Nakagami $m = (K + 1)^2 / (2 K + 1)$, which has the power variance of Rice fading.

    Args:
        k_factor_db: Rice factors $K$, of any shape.

    >>> print(m_from_k(10).round(2))
    5.76
    """
    k = power(_checks.numbers("k_factor_db", k_factor_db, -np.inf, 100))
    return (k + 1) ** 2 / (2 * k + 1)


def k_from_m(m: ArrayLike) -> Floats:
    """The Rice factor in dB that `m_from_k` takes to $m$. At $m = 1$ it is minus infinity.

    Args:
        m: Nakagami's shapes from 1 up, of any shape.

    >>> print(k_from_m(2).round(2))
    3.83
    """
    shape = _checks.numbers("m", m, 1, 1e10, "Below 1, use q_from_m.")
    with np.errstate(divide="ignore"):
        return 10 * np.log10(shape - 1 + np.sqrt(shape * (shape - 1)))


def m_from_q(q: ArrayLike) -> Floats:
    """The Nakagami $m = (1 + q^2)^2 / (2 + 2 q^4)$, which has the power variance of Hoyt fading.

    Args:
        q: Hoyt's ratios, of any shape.

    >>> print(m_from_q(0.5).round(3))
    0.735
    """
    ratio = _checks.numbers("q", q, 0, 1e6)
    return (1 + ratio**2) ** 2 / (2 * (1 + ratio**4))


def q_from_m(m: ArrayLike) -> Floats:
    """The $q$ up to 1 that `m_from_q` takes to $m$.

    Args:
        m: Nakagami's shapes from 0.5 to 1, of any shape.

    >>> print(q_from_m(0.8046).round(3))
    0.583
    """
    root = np.sqrt(1 / _checks.numbers("m", m, 0.5, 1, "Above 1, use k_from_m.") - 1)
    return np.sqrt((1 - root) / (1 + root))


def m_from_extended_hoyt(direct: float, sigma1_squared: float, sigma2_squared: float) -> float:
    """The Nakagami $m$ of `ExtendedHoyt` (Hazra 2014, eq. 4.28, with its last term corrected).

    Args:
        direct: The amplitude $S_0$ of the direct wave.
        sigma1_squared: The variance of the scatter in phase with it.
        sigma2_squared: The variance in quadrature.

    >>> round(m_from_extended_hoyt(0.5, 0.0331, 0.03), 2)
    2.64
    """
    _checks.numbers("each argument", [direct, sigma1_squared, sigma2_squared], 0, 1e6)
    variance = 2 * (sigma1_squared**2 + sigma2_squared**2) + 4 * sigma1_squared * direct**2
    return (direct**2 + sigma1_squared + sigma2_squared) ** 2 / variance if variance else math.inf


def rayleigh_lcr_hz(levels_db: ArrayLike, max_doppler_hz: float) -> Floats:
    r"""Upward crossings per second of a Rayleigh envelope (Clarke 1968).

    $$N = \sqrt{2 \pi} \, f_m \, \rho \, e^{-\rho^2}$$

    Args:
        levels_db: Levels $20 \log \rho$ of any shape, over the RMS level.
        max_doppler_hz: The maximum Doppler frequency $f_m$.

    >>> print(rayleigh_lcr_hz(0, max_doppler_hz=100).round(1))
    92.2
    """
    return nakagami_lcr_hz(levels_db, max_doppler_hz, 1)


def rice_lcr_hz(levels_db: ArrayLike, max_doppler_hz: float, k_factor_db: float) -> Floats:
    r"""Upward crossings per second of a Rice envelope, whose wave has no Doppler (Rice 1948).

    $$
    N = \sqrt{2 \pi (K + 1)} \, f_m \, \rho \, e^{-K - (K + 1) \rho^2} I_0\left(2 \rho \sqrt{K (K +
    1)}\right)
    $$

    Args:
        levels_db: Levels $20 \log \rho$ of any shape, over the RMS level.
        max_doppler_hz: The maximum Doppler frequency $f_m$.
        k_factor_db: The Rice factor $K$.

    >>> print(rice_lcr_hz(0, max_doppler_hz=100, k_factor_db=10).round(1))
    71.1
    """
    k = power(_checks.number("k_factor_db", k_factor_db, -100, 100))
    x = np.sqrt(k + 1) * amplitude(_checks.levels(levels_db))
    bessel = special.i0e(2 * x * np.sqrt(k)) * np.exp(-((x - np.sqrt(k)) ** 2))
    return math.sqrt(math.tau) * max_doppler_hz * x * bessel


def nakagami_lcr_hz(levels_db: ArrayLike, max_doppler_hz: float, m: float) -> Floats:
    r"""Upward crossings per second of a Nakagami envelope, in the classical form.

    $$N = \sqrt{2 \pi} \, f_m \, \frac{(m \rho^2)^{m - 1/2}}{\Gamma(m)} \, e^{-m \rho^2}$$

    Args:
        levels_db: Levels $20 \log \rho$ of any shape, over the RMS level.
        max_doppler_hz: The maximum Doppler frequency $f_m$.
        m: The shape $m$.

    >>> print(nakagami_lcr_hz(0, max_doppler_hz=100, m=2).round(1))
    96.0
    """
    x = _checks.number("m", m, 0.5, 1e4) * power(_checks.levels(levels_db))
    return math.sqrt(math.tau) * max_doppler_hz * np.exp((m - 0.5) * np.log(x) - x - math.lgamma(m))


def loo_approximate_lcr_hz(
    levels_db: ArrayLike, max_doppler_hz: float, *, mu: float, sqrt_d0: float, b0: float, rho: float
) -> Floats:
    """Loo's approximation of his model's LCR (Karaliopoulos and Pavlidou 1999, eq. 40).

    Args:
        levels_db: Levels, of any shape. 0 dB is the unobstructed signal.
        max_doppler_hz: The maximum Doppler frequency $f_m$.
        mu: The mean of the direct amplitude's natural logarithm.
        sqrt_d0: Its standard deviation.
        b0: Half the scatter's power.
        rho: Loo's free correlation, from 0 to below 1.

    >>> print(loo_approximate_lcr_hz(-10, 1, mu=-3.91, sqrt_d0=0.806, b0=0.0631, rho=0.6).round(3))
    0.532
    """
    b0 = _checks.number("b0", b0, 1e-6, 1e3)
    rho = _checks.number("rho", rho, 0, 0.9999)
    sqrt_d0 = _checks.number("sqrt_d0", sqrt_d0, 0, 3.5)
    r = amplitude(_checks.levels(levels_db))[..., None]
    u = np.linspace(-8, 8, 8001)
    direct = np.exp(mu + sqrt_d0 * u)
    weights = np.exp(-(u**2) / 2)
    rice = r / b0 * np.exp(-((r - direct) ** 2) / (2 * b0)) * special.i0e(r * direct / b0)
    cross = rho * math.sqrt(b0) * sqrt_d0
    slope = b0 * math.sqrt(b0 + 2 * cross + sqrt_d0**2) / (b0 * (1 - rho**2) + 4 * cross)
    return (
        max_doppler_hz * math.sqrt(math.tau * (1 - rho**2)) * slope * rice @ weights / weights.sum()
    )


class ThesisGamma(NamedTuple):
    r"""The result of `thesis_gamma`. lmssim's own $\gamma$ is the first over the second.

    Attributes:
        gamma: The value as the thesis has it.
        share: The share of the scatter's power that the antenna collects.
    """

    gamma: float
    share: float


def thesis_gamma(max_elevation_deg: float, peak_deg: float, half_width_deg: float) -> ThesisGamma:
    r"""The $\gamma$ of Hazra 2014, eq. 3.10, whose autocorrelation $r$ is not normalised.

    $$-\ddot r(0) = (2 \pi f_m)^2 \, \gamma$$

    Args:
        max_elevation_deg: The highest elevation $\beta_m$ of the scatter.
        peak_deg: The elevation $\beta_0$ of the antenna's peak.
        half_width_deg: The angle from that peak to the null.

    >>> round(thesis_gamma(60, 40, 40).gamma, 6)
    0.088978
    """
    scattering = Scattering(kind="parsons", max_elevation_deg=max_elevation_deg)
    antenna = Antenna(peak_deg=peak_deg, half_width_deg=half_width_deg)
    assert scattering.max_elevation_deg is not None
    elevation_deg, powers = ParsonsSpectrum(scattering.max_elevation_deg).arrivals(antenna)
    if not powers.size:
        raise InputError("The antenna sees no scatterer. Widen it, or raise max_elevation_deg.")
    return ThesisGamma(
        float(powers @ np.cos(np.radians(elevation_deg)) ** 2 / 2), float(powers.sum())
    )


def correlated_lcr_hz(
    levels_db: ArrayLike,
    max_doppler_hz: float,
    *,
    m: float,
    power_db: float,
    shadow_std_db: float,
    f_ratio: float,
    gamma: float = 0.5,
    correlations: tuple[float, float, float] = (0.0, 0.0, 0.0),
) -> Floats:
    r"""The Nakagami-lognormal LCR of Hazra 2014, eq. 5.7, derived afresh, for a Gaussian filter.

    Args:
        levels_db: Levels, of any shape. 0 dB is the unobstructed signal.
        max_doppler_hz: The maximum Doppler frequency $f_m$.
        m: The shape of the Nakagami factor $Z$.
        power_db: The thesis's $\Omega$ plus its $\mu_s$.
        shadow_std_db: The standard deviation of the shadowing, whose logarithm is $X$.
        f_ratio: The maximum Doppler over the 3 dB cut-off of the shadowing's spectrum.
        gamma: As from `thesis_gamma`. Clarke's spectrum has 0.5.
        correlations: Those of $X$ with $\dot X$, of $X$ with $\dot Z$, and of $\dot X$ with
            $\dot Z$.

    >>> print(correlated_lcr_hz(-5, 1, m=1.2, power_db=0, shadow_std_db=3, f_ratio=10).round(3))
    0.877
    """
    first, second, third = _checks.numbers("correlations", correlations, -1, 1)
    if 1 - first**2 - second**2 - third**2 + 2 * first * second * third <= 0:
        raise InputError("No three variables have these correlations. Make them smaller.")
    m = _checks.number("m", m, 0.5, 1e3)
    sigma = _checks.number("shadow_std_db", shadow_std_db, 0, 30) * NEPERS_PER_DB
    u = np.linspace(-8, 8, 4001)
    z = amplitude(_checks.levels(levels_db) - power_db)[..., None] * np.exp(-sigma * u)
    fast = math.tau * math.sqrt(gamma / (2 * m))
    slow = math.tau * sigma * z / (math.sqrt(2 * math.log(2)) * f_ratio)
    cross = 2 * fast * slow * (third - first * second)
    std = np.sqrt(fast**2 * (1 - second**2) + slow**2 * (1 - first**2) + cross)
    ratio = u * (second * fast + first * slow) / std
    rising = std * (np.exp(-(ratio**2) / 2) / math.sqrt(math.tau) + ratio * special.ndtr(ratio))
    pdf = 2 * np.exp(m * math.log(m) - math.lgamma(m) + (2 * m - 1) * np.log(z) - m * z**2)
    weights = np.exp(-(u**2) / 2)
    return max_doppler_hz * (pdf * rising) @ weights / weights.sum()


class P681Analytic:
    """The curves of ITU-R P.681-11 section 6.1, which gives half of each ramp to either state.

    Args:
        parameters: A set, as from `p681_parameters`.

    Attributes:
        good_share: The good state's share of the distance.
        mean_lengths_m: The mean lengths of a good sojourn, a bad sojourn and a ramp.

    >>> print(round(P681Analytic(p681_parameters("urban", 2.2e9, 30)).good_share, 2))
    0.47
    """

    def __init__(self, parameters: P681Parameters) -> None:
        good = parameters.good
        bad = parameters.bad
        ranges = (0.05, 0.95), (parameters.bad_p_min, parameters.bad_p_max)
        ranks = (np.arange(400) + 0.5) / 400
        levels = [
            state.ma_mean_db + state.ma_std_db * special.ndtri(low + (high - low) * ranks)
            for state, (low, high) in zip((good, bad), ranges, strict=True)
        ]
        ramp_m = parameters.f1_m_per_db * (good.ma_mean_db - levels[1].mean()) + parameters.f2_m
        # The mean good event, bad event and transition (eq. 17).
        self.mean_lengths_m = (self._mean_m(good), self._mean_m(bad), float(ramp_m))
        self.good_share = (self.mean_lengths_m[0] + ramp_m) / (sum(self.mean_lengths_m) + ramp_m)
        self._weights = np.repeat([self.good_share, 1 - self.good_share], ranks.size) / ranks.size
        pairs = list(zip((good, bad), levels, strict=True))
        self._direct_db = np.concatenate(levels)
        self._spread_db = np.abs(np.concatenate([s.g1 * ma + s.g2_db for s, ma in pairs])) + 1e-9
        self._diffuse_db = np.concatenate([s.h1 * ma + s.h2_db for s, ma in pairs])

    @staticmethod
    def _mean_m(state: P681State) -> float:
        above = (state.mu - math.log(max(state.min_m, 1e-300))) / state.sigma
        kept = special.ndtr(above + state.sigma) / special.ndtr(above)
        return float(math.exp(state.mu + state.sigma**2 / 2) * kept)

    def cdf(self, levels_db: ArrayLike) -> Floats:
        """The CDF of the envelope (eq. 20, 21). It stops at three spreads, and so at 0.9973.

        Args:
            levels_db: Levels, of any shape. 0 dB is the unobstructed signal.
        """
        levels = _checks.levels(levels_db)
        nodes, shares = np.polynomial.legendre.leggauss(32)
        shares = 3 * shares * np.exp(-4.5 * nodes**2) / math.sqrt(math.tau)
        # Every fifth rank, from the third, is again a midpoint rule.
        some = slice(2, None, 5)
        diffuse_db = self._diffuse_db[some, None]
        direct_db = self._direct_db[some, None] + 3 * nodes * self._spread_db[some, None]
        inside = [
            special.chndtr(2 * power(level - diffuse_db), 2, 2 * power(direct_db - diffuse_db))
            @ shares
            for level in levels.ravel()
        ]
        return np.reshape([5 * self._weights[some] @ x for x in inside], levels.shape)

    def rice_factor_cdf(self, k_factor_db: ArrayLike) -> Floats:
        """The CDF of the direct power over the diffuse (eq. 22, 23).

        Args:
            k_factor_db: Rice factors, of any shape.
        """
        needed_db = _checks.levels(k_factor_db)[..., None] + self._diffuse_db
        return special.ndtr((needed_db - self._direct_db) / self._spread_db) @ self._weights

    def power_cdf(self, power_db: ArrayLike) -> Floats:
        """The CDF of the local mean power, direct plus diffuse (eq. 24, 25).

        Args:
            power_db: Powers, of any shape.
        """
        left = power(_checks.levels(power_db))[..., None] - power(self._diffuse_db)
        needed_db = 10 * np.log10(np.maximum(left, 1e-300))
        return special.ndtr((needed_db - self._direct_db) / self._spread_db) @ self._weights
