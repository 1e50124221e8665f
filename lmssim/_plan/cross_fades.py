"""Keeping the power through a cross-fade between two states.

With the part a of one state, the mean power is a^2 P_1 + (1 - a)^2 P_2 + 2 a (1 - a) C, where C is
E[h_1 conj h_2]. Between states that have little in common it would dip by up to 3 dB. Wherever it
would fall below the weaker state's power, the gain is raised to that.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lmssim._plan.chain_statistics import loo_parameters, sojourn_shares
from lmssim._plan.form import (
    Chi,
    Elliptical,
    Fading,
    Form,
    Path,
    Shadow,
    Source,
    Switching,
    Wave,
    gaussians,
)
from lmssim.units import NEPERS_PER_DB, Floats

# A state's own part, from the middle of a cross-fade outwards. The power correction is straight
# in dB between.
PARTS = np.linspace(0.5, 1, 5)
# A smaller dip is left as it is. Opposite waves cancel, and no correction can mend that.
_LEAST_CORRECTION = 0.02 * NEPERS_PER_DB
_LARGEST_CORRECTION = 6 * NEPERS_PER_DB
_RANKS = (np.arange(8) + 0.5) / 8


def _alternatives(form: Form) -> Iterator[tuple[float, tuple[Path, ...]]]:
    """The sums of paths that a form may be, each with its probability."""
    if isinstance(form, Fading):
        yield 1.0, form.paths
        return
    shares = sojourn_shares(form.chain) * [length.average_m() for length in form.chain.lengths]
    for state, share in enumerate(shares / shares.sum()):
        if isinstance(form, Switching):
            yield from ((share * part, paths) for part, paths in _alternatives(form.states[state]))
            continue
        ranks = np.array([_RANKS, *np.full((2, _RANKS.size), 0.5)])
        for direct_db, std_db, diffuse_db in loo_parameters(form.laws[state], ranks).T:
            direct = Path(
                form.wave, direct_db + form.direct_offset_db, Shadow(form.shadowing, std_db)
            )
            diffuse = Path(form.scatter, diffuse_db + form.diffuse_offset_db)
            yield share / _RANKS.size, (direct, diffuse)


def _gaussian_parts(source: Source) -> dict[Any, complex]:
    """What multiplies each independent real process of variance 1/2 in some scatter."""
    if isinstance(source, Elliptical):
        turn = cmath.rect(1, source.phase_rad)
        first, second = source.scales
        return {(source.in_phase, 0): turn * first, (source.quadrature, 1): 1j * turn * second}
    # An inverse CDF changes a process too little to matter here.
    key = gaussians(source)[0], isinstance(source, Chi) and source.turn_ratio
    process = key if key[1] else key[0]
    return {(process, 0): 1, (process, 1): 1j}


def _source_correlation(first: Source, second: Source, direct_ratio: float | None) -> float:
    if isinstance(first, Wave) and isinstance(second, Wave):
        ratios = {
            direct_ratio if w.doppler_ratio is None else w.doppler_ratio for w in (first, second)
        }
        return math.cos(first.phase_rad - second.phase_rad) if len(ratios) == 1 else 0.0
    if isinstance(first, Wave) or isinstance(second, Wave):
        return 0.0
    others = _gaussian_parts(second)
    products = (own * others.get(key, 0).conjugate() for key, own in _gaussian_parts(first).items())
    return sum(products, 0j).real / 2


def _shadow_product(first: Shadow | None, second: Shadow | None) -> float:
    """E[S_1 S_2]. A Nakagami factor has no deviation in dB, and so counts as 1."""
    a, b = (NEPERS_PER_DB * shadow.std_db if shadow else 0.0 for shadow in (first, second))
    together = first and second and first.process == second.process
    return math.exp((a + b) ** 2 / 2 if together else (a**2 + b**2) / 2)


def _product(first: Sequence[Path], second: Sequence[Path], direct_ratio: float | None) -> float:
    return sum(
        a.amplitude * b.amplitude * correlation * _shadow_product(a.shadow, b.shadow)
        for a in first
        for b in second
        if (correlation := _source_correlation(a.source, b.source, direct_ratio))
    )


def cross_powers(states: Sequence[Form], direct_ratio: float | None = None) -> Floats:
    """The real part of E[h_i conj h_k]. `direct_ratio` is the direct wave's, if fixed."""
    distinct = list(dict.fromkeys(states))
    forms = [list(_alternatives(form)) for form in distinct]
    powers = np.zeros((len(forms), len(forms)))
    for i, own in enumerate(forms):
        powers[i, i] = sum(share * _product(paths, paths, direct_ratio) for share, paths in own)
        for k, other in enumerate(forms[:i]):
            pairs = (p * q * _product(a, b, direct_ratio) for p, a in own for q, b in other)
            powers[i, k] = powers[k, i] = sum(pairs)
    order = [distinct.index(form) for form in states]
    return powers[np.ix_(order, order)]


def as_one_line(taps: Sequence[Switching], direct_ratio: float | None) -> tuple[Switching, ...]:
    """The taps of one chain, with one power correction so that their total power is kept."""
    total = sum(cross_powers(tap.states, direct_ratio) for tap in taps)
    rows = tuple(map(tuple, np.asarray(total).tolist()))
    return tuple(replace(tap, cross_powers=rows) for tap in taps)


@lru_cache(maxsize=64)
def power_corrections(form: Switching) -> Floats | None:
    """ln of the correction, (own state, other state, PARTS), or None if no cross-fade needs one."""
    if not form.chain.blend_m:
        return None
    cross = np.array(form.cross_powers or cross_powers(form.states))[..., None]
    own = np.diagonal(cross).T[:, None]
    other = own.swapaxes(0, 1)
    blended = PARTS**2 * own + (1 - PARTS) ** 2 * other + 2 * PARTS * (1 - PARTS) * cross
    wanted = np.maximum(blended, np.minimum(own, other))
    correction = np.minimum(
        np.log((wanted + 1e-300) / (np.abs(blended) + 1e-300)) / 2, _LARGEST_CORRECTION
    )
    largest = correction.max(axis=-1)
    jumps = np.array(form.chain.jumps)
    needed = (np.maximum(largest, largest.T) > _LEAST_CORRECTION) & (jumps + jumps.T > 0)
    return np.maximum(correction, 0) * needed[..., None] if needed.any() else None
