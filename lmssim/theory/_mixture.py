"""The statistics of a whole route: the pieces, weighted by their shares."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from lmssim.scenario._form import Chi, Form, Slow, Student
from lmssim.scenario._plan import Plan
from lmssim.theory._gaussian import GaussianPiece
from lmssim.theory._pieces import Piece, Values, Weight, expand
from lmssim.theory._ranks import RankPiece
from lmssim.theory._sampled import Combiner, SampledPiece, draw_columns
from lmssim.units import Floats, amplitude

LOWEST_DB, HIGHEST_DB = -290.0, 170.0

Part = GaussianPiece | RankPiece | SampledPiece


@dataclass(frozen=True)
class Stretch:
    """A share of the time with fixed geometry. Each form has a plan, and a factor on its gain."""

    share: float
    forms: Sequence[Form]
    plans: Sequence[Plan]
    factors: Sequence[complex]
    # How branches are combined. Taps are summed.
    combining: str | None = None


def _combined(stretch: Stretch, columns: Any) -> Any:
    gains = columns * np.array(stretch.factors)[:, None, None]
    if stretch.combining is None:
        return gains.sum(axis=0)
    if stretch.combining == "selection":
        return np.take_along_axis(gains, np.abs(gains).argmax(axis=0)[None], 0)[0]
    return np.linalg.norm(gains, axis=0)


def _widened(factor: Weight, scale: float, values: Values) -> Any:
    slow: Values = {
        k: scale * v for k, v in values.items() if isinstance(k, Slow) or k == "weather"
    }
    return factor({**values, **slow})


class Mixture:
    """`scatter_scale` and `slow_scale` multiply the Gaussian processes, to probe their effect."""

    def __init__(
        self, stretches: Sequence[Stretch], scatter_scale: float = 1.0, slow_scale: float = 1.0
    ) -> None:
        self._stretches, self._scales = stretches, (scatter_scale, slow_scale)

    def rescaled(self, scatter_scale: float, slow_scale: float) -> "Mixture":
        return Mixture(self._stretches, scatter_scale, slow_scale)

    def _part(self, piece: Piece, stretch: Stretch, seed: int, absolute: bool) -> Part:
        plan, share, (scatter, slow) = stretch.plans[0], stretch.share * piece.share, self._scales
        if slow != 1:
            widened = (
                replace(t, factors=(partial(_widened, t.weight, slow),)) for t in piece.terms
            )
            piece = replace(piece, terms=tuple(widened))
        ranked = any(isinstance(term.source, Chi | Student) for term in piece.terms)
        alone = len(piece.terms) == 1 and not piece.drifts
        if piece.step or stretch.combining or (ranked and not alone):
            combine: Combiner = partial(_combined, stretch)
            points = stretch.share * 2**15 if piece.step else share * 2**19
            share *= plan.speed_mps if piece.step else 1
            return SampledPiece(piece, stretch.plans, combine, share, points, seed)
        if ranked:
            factor = abs(stretch.factors[piece.terms[0].column]) * scatter
            return RankPiece(piece, plan, factor, share, seed)
        return GaussianPiece(piece, plan, stretch.factors, share, seed, scatter, absolute)

    def _make(self, steps: bool, absolute: bool = False) -> Iterator[Part]:
        for index, stretch in enumerate(self._stretches):
            for n, piece in enumerate(expand(stretch.forms, stretch.plans[0])):
                if piece.step == steps:
                    yield self._part(piece, stretch, 1000 * index + n, absolute)

    @cached_property
    def _lasting(self) -> list[Part]:
        return list(self._make(steps=False))

    @cached_property
    def _steps(self) -> list[Part]:
        return list(self._make(steps=True))

    @property
    def constants(self) -> list[float]:
        """The envelopes at which the channel rests for a while."""
        return [part.constant for part in self._lasting if part.constant is not None]

    def curves(self, radii: Floats, crossings: bool = True, steps: bool = True) -> Floats:
        """The pdf, the CDF and the LCR, along a new first axis. Without `crossings`, the CDF."""
        flat, total = np.ascontiguousarray(radii.ravel()), np.zeros((3, radii.size))
        for part in self._lasting + (self._steps if crossings and steps else []):
            for at in range(0, flat.size, 512):
                total[:, at : at + 512] += part.share * part.curves(flat[at : at + 512], crossings)
        total[1] = np.minimum(total[1], 1)
        return total.reshape(3, *radii.shape)

    def errors(self, radii: Floats) -> Floats:
        """The standard errors of the CDF and the LCR that sampled pieces bring, (2, radii)."""
        variances = np.zeros((2, radii.size))
        for part in (part for part in self._lasting if isinstance(part, SampledPiece)):
            _, cdf, lcr = part.curves(radii)
            tail = np.maximum(np.minimum(cdf, 1 - cdf) * part.count, 1)
            variances += part.share**2 * np.array([tail / part.count**2, 7 * lcr**2 / tail])
        return np.sqrt(variances)

    def quantile_db(self, probability: Floats, tolerance_db: float = 1e-6) -> Floats:
        from scipy.optimize.elementwise import find_root

        def probit(level_db: Floats) -> Floats:
            return ndtri(self.curves(amplitude(level_db), False)[1].clip(1e-300, 1 - 1e-16))

        centre_db = 10 * math.log10(max(self.mean_power, 1e-20))
        offsets_db = np.array([-120, -60, -40, -30, -20, -12, -6, -3, 0, 3, 6, 12])
        grid_db = np.array([LOWEST_DB, *np.clip(centre_db + offsets_db, -280, 160), HIGHEST_DB])
        wanted = ndtri(probability)
        reached = np.maximum.accumulate(probit(grid_db[:-1]))
        above = np.maximum(reached.searchsorted(wanted), 1)
        found = find_root(
            lambda level_db, target: probit(level_db) - target,
            (grid_db[above - 1] - 1e-3, grid_db[above] + 1e-3),
            args=(wanted,),
            tolerances={"xatol": tolerance_db, "xrtol": 0},
        )
        return np.where(reached[0] >= wanted, -np.inf, found.x)

    @cached_property
    def mean_power(self) -> float:
        return sum(part.share * part.mean_power() for part in self._lasting)

    def ergodic_capacity(self, snr: Floats) -> Floats:
        logs = [sum(part.share * part.mean_log(x) for part in self._lasting) for x in snr.ravel()]
        return np.reshape(logs, snr.shape) / math.log(2)

    def phase_pdf(self, phases: Floats) -> Floats:
        sky = self._stretches[0].plans[0].sky
        turn, blur = (sky.phase_mean_rad, math.sqrt(sky.phase_variance_rad2)) if sky else (0, 0)
        flat, total = phases.ravel() - turn, np.zeros(phases.size)
        for part in self._make(steps=False, absolute=True):
            for at in range(0, flat.size, 256):
                total[at : at + 256] += part.share * part.phase_pdf(flat[at : at + 256], blur)
        return total.reshape(phases.shape)


def band_quantiles(stretches: Sequence[Stretch], turns: Any, snr: Floats, share: float) -> Floats:
    """A quantile of the capacity averaged over frequencies. `turns` is (frequencies, taps)."""
    rates, weights = list[Floats](), list[Floats]()
    for stretch in stretches:
        for piece in (p for p in expand(stretch.forms, stretch.plans[0]) if not p.step):
            own = stretch.share * piece.share
            log2_count = int(np.clip(math.log2(own * 2**17), 6, 16))
            columns, likely, _ = draw_columns(piece, stretch.plans, log2_count, len(rates))
            gains = columns[:, 0] * np.array(stretch.factors)[:, None]
            total = sum(np.log2(1 + snr[:, None] * np.abs(turn @ gains) ** 2) for turn in turns)
            rates.append(np.divide(total, len(turns)))
            weights.append(own * likely / likely.sum())
    rows, likely = np.concatenate(rates, axis=1), np.concatenate(weights)
    return np.quantile(rows, share, axis=1, weights=likely, method="inverted_cdf")
