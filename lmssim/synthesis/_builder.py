"""From the common form to the objects that render it."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from lmssim.scenario._form import (
    Chi,
    Elliptical,
    Fading,
    Form,
    Gaussian,
    Path,
    Redrawn,
    Shadow,
    Slow,
    Source,
    Student,
    Switching,
    Wave,
)
from lmssim.scenario._plan import Plan
from lmssim.synthesis import _pieces, _spectra
from lmssim.synthesis._ranks import NakagamiScatter, NakagamiShading, StudentScatter
from lmssim.synthesis._sources import (
    EllipticalScatter,
    PlaneWave,
    Scatter,
    Shading,
    Signal,
    SlowProcess,
    SteeredWave,
)
from lmssim.synthesis._sums import Sum, Term
from lmssim.synthesis._visits import Batch, Visits
from lmssim.units import NEPERS_PER_DB, Floats

T = TypeVar("T")


def _spread(shadow: Shadow | None) -> float:
    if shadow is None:
        return 0.0
    return 1.0 if shadow.nakagami_m else shadow.std_db * NEPERS_PER_DB


class Builder:
    """Equal descriptions get one object, and so one random process."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self._plan, self._seed = plan, seed
        self._made: dict[Hashable, Any] = {}

    def _once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def visits(self, form: Switching | Redrawn) -> Visits:
        redrawn = form if isinstance(form, Redrawn) else None
        return self._once((form.chain, redrawn), lambda: Visits(form.chain, redrawn, self._seed))

    def signal(self, description: Form | Source) -> Signal:
        return self._once(description, lambda: self._signal(description))

    def _signal(self, description: Form | Source) -> Signal:
        plan = self._plan
        match description:
            case Wave(phase_rad, None) if plan.course.direct_cycles:
                return SteeredWave(phase_rad, plan.course.direct_cycles, 1 / plan.wavelength_m)
            case Wave(phase_rad, ratio):
                phase_rad += math.tau * plan.direct_offset_cycles * (ratio is None)
                ratio = plan.direct_doppler_ratio if ratio is None else ratio
                return PlaneWave(phase_rad, ratio / plan.wavelength_m)
            case Gaussian():
                return Scatter(_spectra.scatter(description, plan, self._seed))
            case Elliptical(first, second):
                return EllipticalScatter(description, self.signal(first), self.signal(second))
            case Chi(parts):
                return NakagamiScatter(description, [self.signal(part) for part in parts])
            case Student(part, degrees):
                return StudentScatter(degrees, self.signal(part))
            case Fading((Path(source, 0, None),)):
                return self.signal(source)
            case Fading(paths):
                return Sum([self._steady(path) for path in reversed(paths)], None)
            case Switching():
                return Sum(self._switched(description), self.visits(description))
            case Redrawn():
                return Sum(self._ramped(description), self.visits(description))

    def _slow(self, process: Slow) -> Shading:
        return self._once(
            process, lambda: SlowProcess(_spectra.slow(process, self._plan, self._seed))
        )

    def _shading(self, shadow: Shadow | None) -> Shading | None:
        if shadow is None:
            return None
        process, m = self._slow(shadow.process), shadow.nakagami_m
        if not m:
            return process
        mapped: Shading = self._once((shadow.process, m), lambda: NakagamiShading(m, process))
        return mapped

    def _steady(self, path: Path) -> Term:
        spread = _spread(path.shadow)
        pieces = _pieces.steady(path.amplitude, spread)
        return Term(self.signal(path.source), self._shading(path.shadow), spread, lambda _: pieces)

    def _switched(self, form: Switching) -> list[Term]:
        """One term for each source and shading, however many states use them."""
        uses: list[tuple[int, Signal, Shading | None, float, float]] = []
        for state, inner in enumerate(form.states):
            if not isinstance(inner, Fading):
                uses.append((state, self.signal(inner), None, 1.0, 0.0))
                continue
            for path in reversed(inner.paths):
                source, shading = self.signal(path.source), self._shading(path.shadow)
                uses.append((state, source, shading, path.amplitude, _spread(path.shadow)))
        shaded = {source: shading for _, source, shading, _, _ in uses if shading}
        tables: dict[tuple[Signal, Shading | None], Floats] = {}
        for state, source, shading, *weight in uses:
            key = source, shading or shaded.get(source)
            tables.setdefault(key, np.zeros((2, len(form.states))))[:, state] = weight
        pieces = partial(_pieces.switched, blend_m=form.chain.blend_m)
        return [
            Term(*key, spreads.max(), partial(pieces, amplitudes=amplitudes, spreads=spreads))
            for key, (amplitudes, spreads) in tables.items()
        ]

    def _ramped(self, form: Redrawn) -> list[Term]:
        def diffuse(batch: Batch) -> Floats:
            level_db = batch.parameters[2] + form.diffuse_offset_db
            return _pieces.ramped(batch, level_db, np.zeros_like(level_db))

        def direct(batch: Batch) -> Floats:
            return _pieces.ramped(batch, batch.parameters[0], batch.parameters[1])

        spread_db = max(
            abs(law.spread_line[0] * law.direct_mean_db + law.spread_line[1]) for law in form.laws
        )
        shading = self._slow(form.shadowing)
        return [
            Term(self.signal(form.scatter), None, 0.0, diffuse),
            Term(self.signal(form.wave), shading, spread_db * NEPERS_PER_DB, direct),
        ]
