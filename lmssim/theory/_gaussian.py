"""A component whose sources are waves and Gaussian scatter: a 2-D Gaussian, given its variables."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from lmssim._plan.form import Elliptical, Gaussian, Wave
from lmssim._plan.link import LinkPlan
from lmssim.theory import _rice_formula
from lmssim.theory._correlation import slope_moments
from lmssim.theory._mixture_components import Component
from lmssim.theory._quadrature import Averaged, rank
from lmssim.theory._variables import AHEAD, Values, Variable
from lmssim.units import Floats

# Scatter this far below the waves stands in for none, and moves no statistic measurably.
_FLOOR = 1e-5
_NUDGE = 1e-6
_NUDGE_M = 1e-9


def wave_ratio(wave: Wave, plan: LinkPlan) -> float:
    ratio = plan.direct_doppler_ratio if wave.doppler_ratio is None else wave.doppler_ratio
    return ratio if plan.speed_mps else 0.0


def wave_phase(wave: Wave, plan: LinkPlan) -> float:
    offset_cycles = plan.direct_offset_cycles if wave.doppler_ratio is None else 0.0
    return wave.phase_rad + math.tau * offset_cycles


def real_parts(source: Gaussian | Elliptical) -> Iterator[tuple[Gaussian, int, complex]]:
    """(process, 0 for its real part or 1 for its imaginary, what multiplies that part)."""
    if isinstance(source, Gaussian):
        yield from ((source, 0, 1), (source, 1, 1j))
    else:
        turn = cmath.rect(1, source.phase_rad)
        yield source.in_phase, 0, turn * source.scales[0]
        yield source.quadrature, 1, 1j * turn * source.scales[1]


class _Moments(NamedTuple):
    """Of the waves: their sum and its slope. Of the scatter g: E|g|^2, E g^2, the same of its
    slope, and its power times its mean Doppler shift."""

    mean: Any
    turning: Any
    power: Any
    pseudo: Any
    slope_power: Any
    slope_pseudo: Any
    spin: Any


class GaussianComponent(Averaged):
    """`factors` multiply the columns. With `absolute`, the phase of the sum matters too."""

    def __init__(
        self,
        component: Component,
        plan: LinkPlan,
        factors: Sequence[complex],
        share: float,
        seed: int,
        scatter_scale: float = 1.0, absolute: bool = False,
    ) -> None:  # fmt: skip
        self._plan = plan
        self._factors = factors
        self._scatter_scale = scatter_scale
        sources = [term.source for term in component.terms]
        ratios = sorted({wave_ratio(s, plan) for s in sources if isinstance(s, Wave)}, key=abs)
        elliptical = any(isinstance(source, Elliptical) for source in sources)
        self.scatters = not all(isinstance(source, Wave) for source in sources)
        self.circular = not elliptical and 0 not in ratios
        turning = [r for r in ratios if r] if elliptical or absolute else ratios[1:]
        super().__init__(component.having(*(Variable(r, "angle") for r in turning)), share, seed)

    def _moments(self, values: Values) -> _Moments:
        mean = turning = power = pseudo = slope_power = slope_pseudo = spin = np.zeros(())
        parts: dict[Gaussian, list[Any]] = defaultdict(lambda: [0.0, 0.0])
        for term in self.component.terms:
            weight = term.weight(values) * self._factors[term.column]
            source = term.source
            if isinstance(source, Wave):
                ratio = wave_ratio(source, self._plan)
                wave = weight * np.exp(
                    1j * (wave_phase(source, self._plan) + math.tau * rank(values, ratio))
                )
                mean = mean + wave
                turning = turning + 1j * math.tau * self._plan.max_doppler_hz * ratio * wave
                continue
            assert isinstance(source, Gaussian | Elliptical)
            for process, part, factor in real_parts(source):
                parts[process][part] = parts[process][part] + weight * factor * self._scatter_scale
        for process, (real, imaginary) in parts.items():
            first, second = slope_moments(process, self._plan)
            own = (abs(real) ** 2 + abs(imaginary) ** 2) / 2
            square = (real**2 + imaginary**2) / 2
            power = power + own
            pseudo = pseudo + square
            slope_power = slope_power + second * own
            slope_pseudo = slope_pseudo + second * square
            spin = spin + first * np.imag(np.conj(real) * imaginary)
        return _Moments(mean, turning, power, pseudo, slope_power, slope_pseudo, spin)

    @staticmethod
    def _axes(now: _Moments) -> tuple[Floats, Floats]:
        floor = (_FLOOR**2) * (abs(now.mean) ** 2 + now.power) + 1e-200
        major, minor = (np.maximum((now.power + s * abs(now.pseudo)) / 2, floor) for s in (1, -1))
        return np.sqrt(major), np.sqrt(minor)

    def _scale(self, values: Values) -> tuple[Any, Any]:
        now = self._moments(values)
        major, minor = self._axes(now)
        # The envelope sees the spread along the mean, and at least some of the major axis.
        along = np.real(now.pseudo * np.exp(-2j * np.angle(now.mean)))
        radial = np.sqrt(np.maximum((now.power + along) / 2, minor**2))
        return np.sqrt(abs(now.mean) ** 2 + now.power), np.minimum(radial, major)

    @staticmethod
    def _frame(now: _Moments) -> Any:
        round_ = abs(now.pseudo) <= 1e-9 * now.power
        return np.exp(-1j * np.where(round_, np.angle(now.mean), np.angle(now.pseudo) / 2))

    def _slope(self, values: Values, now: _Moments) -> dict[int, Any]:
        """The coefficients of the slope on the circle, by their columns."""

        def change(name: Any, nudge: float, slope_std: Any) -> tuple[Any, Any]:
            later = self._moments({**values, name: values[name] + nudge})
            growth = (later.power - now.power) / (2 * now.power + 1e-300) * slope_std / nudge
            return (later.mean - now.mean) * slope_std / nudge - growth * now.mean, growth

        # Scatter with a lopsided spectrum turns as a whole, which the envelope does not feel.
        spin = now.spin / (now.power + 1e-300)
        a = (now.slope_power - spin * now.spin) / 2
        b = now.slope_pseudo / 2
        c = 0j
        d = 0.0
        u = now.turning - 1j * spin * now.mean
        v = 0.0
        for variable in (variable for variable in self.component.variables if variable.slope_std):
            shift, growth = change(
                variable.name, _NUDGE, variable.slope_std_at(values[variable.name])
            )
            a = a + abs(shift) ** 2 / 2
            b = b + shift**2 / 2
            c = c + growth * shift
            d = d + growth**2
        if self.component.drifts:
            shift, v = change(AHEAD, _NUDGE_M, self._plan.speed_mps)
            u = u + shift
        frame = self._frame(now)
        turned = {
            _rice_formula.B: b * frame**2,
            _rice_formula.C: c * frame,
            _rice_formula.U: u * frame,
        }
        return {_rice_formula.A: a, _rice_formula.D: d, _rice_formula.V: v, **turned}

    @property
    def constant(self) -> float | None:
        """The envelope, if it never changes."""
        if self.scatters or self.component.variables:
            return None
        return float(abs(self._moments(self.smooth_nodes()[0]).mean))

    def _given(self, values: Values, weights: Floats, radii: Floats, crossings: bool) -> Floats:
        out = np.zeros((3, radii.size))
        if (constant := self.constant) is not None:
            out[1] = constant < radii * (1 - 1e-7)
            return out
        now = self._moments(values)
        major, minor = self._axes(now)
        columns = {_rice_formula.WEIGHT: weights, _rice_formula.MEAN: now.mean * self._frame(now)}
        columns |= {_rice_formula.MAJOR: major, _rice_formula.MINOR: minor}
        cases = np.zeros((*weights.shape, _rice_formula.COLUMNS))
        for column, array in (columns | (self._slope(values, now) if crossings else {})).items():
            cases[..., column] = np.real(array)
            if np.iscomplexobj(array):
                cases[..., column + 1] = array.imag
        _rice_formula.add_curves(
            cases.reshape(len(cases), -1, _rice_formula.COLUMNS), radii, crossings, out
        )
        return out

    def _flat(self) -> list[Floats]:
        """Weights, the mean in its frame, the frame and the two axes, as columns."""
        values, weights = self.smooth_nodes()
        now = self._moments(values)
        arrays = weights, now.mean * self._frame(now), self._frame(now), *self._axes(now)
        return [array.reshape(-1, 1) for array in np.broadcast_arrays(*arrays)]

    def mean_power(self) -> float:
        values, weights = self.far_nodes()
        now = self._moments(values)
        return float(np.sum(weights * (abs(now.mean) ** 2 + now.power)))

    def ergodic_capacity_nats(self, snr: float) -> float:
        """E ln(1 + snr |h|^2), as the integral of (1 - E exp(-t snr |h|^2)) exp(-t) / t."""
        weights, mean, _, major, minor = self._flat()
        largest = snr * np.max(abs(mean) ** 2 + major**2)
        t = np.exp(np.arange(3.5, -20 - math.log1p(largest), -0.5))
        exponent = np.zeros(())
        for centre, std in ((mean.real, major), (mean.imag, minor)):
            wide = 2 * snr * t * std**2
            exponent = exponent - snr * t * centre**2 / (1 + wide) - np.log1p(wide) / 2
        return float(-0.5 * np.sum(weights * np.expm1(exponent) * np.exp(-t)))

    def phase_pdf(self, phases: Floats, blur: float) -> Floats:
        """The density of the phase, plus a normal phase of standard deviation `blur`."""
        if self.circular:
            return np.full(phases.shape, 1 / math.tau)
        weights, mean, frame, major, minor = self._flat()
        if not self.scatters:
            offsets = np.angle(np.exp(1j * phases) * frame)[..., None] + math.tau * np.arange(-4, 5)
            std = max(blur, 1e-3)
            wrapped = np.exp(-((offsets / std) ** 2) / 2).sum(axis=-1) / (std * math.sqrt(math.tau))
            return np.sum(weights * wrapped, axis=0)
        blurs = np.linspace(-5, 5, 101) if blur else np.zeros(1)
        total = np.zeros(phases.shape)
        centre = mean.real / major + 1j * mean.imag / minor
        for shift in blurs:
            turned = np.exp(1j * (phases - shift * blur)) * frame
            ray = turned.real / major + 1j * turned.imag / minor
            seen = centre * np.conj(ray) / abs(ray)
            front = math.sqrt(math.tau) * seen.real * ndtr(seen.real) * np.exp(-(seen.imag**2) / 2)
            density = (np.exp(-(abs(centre) ** 2) / 2) + front) / (abs(ray) ** 2 * major * minor)
            total += math.exp(-(shift**2) / 2) * np.sum(weights * density, axis=0)
        return total / (math.tau * np.exp(-(blurs**2) / 2).sum())
