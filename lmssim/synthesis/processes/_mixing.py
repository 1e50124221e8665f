"""Correlated processes for the entries of a matrix, as weighted sums of independent ones."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import alternating
from lmssim._jit.vectors import LANES, fma, load, splat, store, swapped
from lmssim._plan.form import Mixing, ShadowingProcess
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._sample_grid import Axis
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from lmssim.units import Floats, Gains, Singles

# The entries ask for the same points in turn, so about this many are kept.
_KEPT_POINTS = 1 << 16


class _Kept(threading.local):
    def __init__(self) -> None:
        self.rows: dict[Hashable, tuple[Floats, Any]] = {}
        self.points = 0


class Mixer:
    """The processes of all entries. Whichever entry asks first has them made for all."""

    def __init__(self, mixing: Mixing, sums: Sequence[SumOfSinusoids], real: bool) -> None:
        self.band = max(one.band for one in sums)
        self._sums = sums
        self._root = np.ascontiguousarray(mixing.root, np.complex64)
        self._type = np.float32 if real else np.complex64
        self._kept = _Kept()

    def _make(self, axis: Axis) -> Any:
        parts = np.empty((len(self._sums), axis.values.size), self._type)
        for one, row in zip(self._sums, parts, strict=True):
            one.render(axis, row)
        _mix(self._root, parts.view(np.float32))
        return parts

    def rows(self, axis: Axis) -> Any:
        """(entries, points)."""
        kept = self._kept
        x = axis.values
        key = x.size, x[0], axis.step, axis.scattered
        if key not in kept.rows or not np.array_equal(kept.rows[key][0], x):
            if kept.points + x.size > _KEPT_POINTS:
                kept.rows = {}
                kept.points = 0
            kept.rows[key] = x, self._make(axis)
            kept.points += x.size
        return kept.rows[key][1]


@kernel
def _mix(root: Gains, rows: Singles) -> None:
    """rows = root @ rows. Real rows need a real root."""
    count, size = rows.shape
    flat = rows.reshape(-1)
    plain = np.empty(count * LANES, np.float32)
    turned = np.empty(count * LANES, np.float32)
    is_complex = np.any(root.imag != 0)
    for at in range(0, size, LANES):
        for k in range(count):
            values = load(flat, k * size + at, size - at)
            store(plain, k * LANES, LANES, values)
            store(turned, k * LANES, LANES, swapped(values, values) * alternating(-1 + 1j))
        for entry in range(count):
            total = splat(np.float32(0))
            for k in range(count):
                total = fma(load(plain, k * LANES, LANES), root[entry, k].real, total)
                if is_complex:
                    total = fma(load(turned, k * LANES, LANES), root[entry, k].imag, total)
            store(flat, entry * size + at, size - at, total)


_mixers: WeakValueDictionary[Hashable, Mixer] = WeakValueDictionary()


class MixedProcess:
    """One entry's, with the methods of a `SumOfSinusoids` that its users need."""

    def __init__(self, mixer: Mixer, entry: int) -> None:
        self._mixer = mixer
        self._entry = entry
        self.band = mixer.band

    def render(self, axis: Axis, out: Any = None) -> Any:
        row = self._mixer.rows(axis)[self._entry]
        if out is not None:
            out[:] = row
        return row if out is None else out


def process_of(
    process: Any, make: Callable[[Any, LinkPlan, int], SumOfSinusoids], plan: LinkPlan, seed: int
) -> SumOfSinusoids | MixedProcess:
    """Scatter or shadowing. `make` gives the independent process of an entry."""
    mixing = process.mixing
    if mixing is None or mixing.independent:
        return make(process, plan, seed)
    key = replace(process, entry=0), seed
    if (mixer := _mixers.get(key)) is None:
        sums = [make(replace(process, entry=n), plan, seed) for n in range(len(mixing.root))]
        mixer = _mixers[key] = Mixer(mixing, sums, real=isinstance(process, ShadowingProcess))
    return MixedProcess(mixer, process.entry)
