"""From the common form to the objects that render it."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from lmssim._plan.chain_statistics import chain_key, placed_chains
from lmssim._plan.cross_fades import power_corrections
from lmssim._plan.form import (
    Chi,
    Elliptical,
    Fading,
    Form,
    Gaussian,
    Path,
    Redrawn,
    Shadow,
    ShadowingProcess,
    Source,
    Student,
    Switching,
    Wave,
)
from lmssim._plan.link import LinkPlan
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim._plan.taps import Taps
from lmssim.synthesis._path_sum import PathSum, Term
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis.processes._doppler_spectrum import scatter_sinusoids
from lmssim.synthesis.processes._mixing import process_of
from lmssim.synthesis.processes._nakagami_student import (
    NakagamiScatter,
    NakagamiShadowing,
    StudentScatter,
)
from lmssim.synthesis.processes._ray_clusters import ray_sinusoids
from lmssim.synthesis.processes._shadowing import shadowing_sinusoids
from lmssim.synthesis.processes._sources import (
    EllipticalScatter,
    GaussianShadowing,
    PlaneWave,
    Scatter,
    ShadowingSignal,
    Signal,
    SteeredWave,
)
from lmssim.synthesis.states import _path_weights
from lmssim.synthesis.states._semi_markov import Batch, Entry, GivenStatesProcess, SemiMarkovProcess
from lmssim.units import NEPERS_PER_DB, Floats

T = TypeVar("T")


def _std(shadow: Shadow | None) -> float:
    if shadow is None:
        return 0.0
    return 1.0 if shadow.nakagami_m else shadow.std_db * NEPERS_PER_DB


class Builder:
    """Equal descriptions get one object, and so one random process."""

    def __init__(self, plan: LinkPlan, seed: int) -> None:
        self._plan = plan
        self._seed = seed
        self._made: dict[Hashable, Any] = {}
        # The latest elevation step, and its state processes by their chain and by their place.
        self._step = 0
        self._processes: dict[Hashable, SemiMarkovProcess] = {}
        self._placed: dict[Hashable, SemiMarkovProcess] = {}

    def _once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def enter_step(self, taps: Taps, step: int, position_m: float, resumed: bool = False) -> None:
        """Make the state processes of the next elevation step, which begins at this position."""
        before = self._processes
        placed = self._placed
        self._processes = {}
        self._placed = {}
        self._step = step
        for place, form in placed_chains(taps):
            key = chain_key(form)
            if key not in self._processes:
                entry = Entry(position_m, placed.get(place), resumed, self._plan.ahead_m)
                self._processes[key] = before.get(key) or self._process(form, entry)
            self._placed[place] = self._processes[key]

    def _process(self, form: Switching | Redrawn, entry: Entry) -> SemiMarkovProcess:
        if form.chain.sequence:
            return GivenStatesProcess(form, self._seed, entry.ahead_m)
        redrawn = form if isinstance(form, Redrawn) else None
        return SemiMarkovProcess(form.chain, redrawn, self._seed, entry)

    def sojourns(self, form: Switching | Redrawn) -> SemiMarkovProcess:
        return self._processes[chain_key(form)]

    def signal(self, description: Form | Source) -> Signal:
        # Rays carry their phases from one step to the next.
        stepped = isinstance(description, Switching | Redrawn) or not self._plan.ergodic
        step = self._step if stepped else None
        return self._once((description, step), lambda: self._signal(description))

    def _signal(self, description: Form | Source) -> Signal:
        plan = self._plan
        match description:
            case Wave(phase_rad, None) if plan.geometry.direct_cycles:
                return SteeredWave(phase_rad, plan.geometry.direct_cycles, 1 / plan.wavelength_m)
            case Wave(phase_rad, ratio):
                if ratio is None:
                    phase_rad += math.tau * plan.direct_offset_cycles
                    ratio = plan.direct_doppler_ratio
                return PlaneWave(phase_rad, ratio / plan.wavelength_m)
            case Gaussian(spectrum=RaySpectrum()):
                return Scatter(ray_sinusoids(description, plan, self._seed, self._step))
            case Gaussian():
                return Scatter(process_of(description, scatter_sinusoids, plan, self._seed))
            case Elliptical(first, second):
                return EllipticalScatter(description, self.signal(first), self.signal(second))
            case Chi(parts):
                start = stream(self._seed, f"nakagami/{parts[0].link}/{parts[0].tap}").random()
                signals = [self.signal(part) for part in parts]
                return NakagamiScatter(description, signals, plan.wavelength_m, start)
            case Student(part, degrees):
                return StudentScatter(degrees, self.signal(part))
            case Fading((Path(source, 0, None),)):
                return self.signal(source)
            case Fading(paths):
                return PathSum([self._steady(path) for path in reversed(paths)], None)
            case Switching():
                return PathSum(self._switched(description), self.sojourns(description))
            case Redrawn():
                return PathSum(self._ramped(description), self.sojourns(description))

    def gaussian_shadowing(self, process: ShadowingProcess) -> ShadowingSignal:
        return self._once(
            process,
            lambda: GaussianShadowing(
                process_of(process, shadowing_sinusoids, self._plan, self._seed), self._plan.ahead_m
            ),
        )

    def _shadowing(self, shadow: Shadow | None) -> ShadowingSignal | None:
        if shadow is None:
            return None
        process = self.gaussian_shadowing(shadow.process)
        m = shadow.nakagami_m
        if not m:
            return process
        return self._once((shadow.process, m), partial(NakagamiShadowing, m, process))

    def _steady(self, path: Path) -> Term:
        std = _std(path.shadow)
        weights = _path_weights.steady(path.amplitude, std)
        return Term(self.signal(path.source), self._shadowing(path.shadow), std, lambda _: weights)

    def _switched(self, form: Switching) -> list[Term]:
        """One term for each source and shadowing, however many states use them."""
        uses: list[tuple[int, Signal, ShadowingSignal | None, float, float]] = []
        for state, inner in enumerate(form.states):
            if not isinstance(inner, Fading):
                uses.append((state, self.signal(inner), None, 1.0, 0.0))
                continue
            for path in reversed(inner.paths):
                source = self.signal(path.source)
                shadowing = self._shadowing(path.shadow)
                uses.append((state, source, shadowing, path.amplitude, _std(path.shadow)))
        shadowed = {source: shadowing for _, source, shadowing, _, _ in uses if shadowing}
        tables: dict[tuple[Signal, ShadowingSignal | None], Floats] = {}
        for state, source, shadowing, *weight in uses:
            key = source, shadowing or shadowed.get(source)
            tables.setdefault(key, np.zeros((2, len(form.states))))[:, state] = weight
        weights = partial(
            _path_weights.switched, blend_m=form.chain.blend_m, corrections=power_corrections(form)
        )
        return [
            Term(*key, stds.max(), partial(weights, amplitudes=amplitudes, stds=stds))
            for key, (amplitudes, stds) in tables.items()
        ]

    def _ramped(self, form: Redrawn) -> list[Term]:
        def diffuse(batch: Batch) -> Floats:
            level_db = batch.parameters[2] + form.diffuse_offset_db
            return _path_weights.ramped(batch, level_db, np.zeros_like(level_db))

        def direct(batch: Batch) -> Floats:
            level_db = batch.parameters[0] + form.direct_offset_db
            return _path_weights.ramped(batch, level_db, batch.parameters[1])

        std_db = max(
            abs(law.shadow_std_line[0] * law.direct_mean_db + law.shadow_std_line[1])
            for law in form.laws
        )
        shadowing = self.gaussian_shadowing(form.shadowing)
        return [
            Term(self.signal(form.scatter), None, 0.0, diffuse),
            Term(self.signal(form.wave), shadowing, std_db * NEPERS_PER_DB, direct),
        ]
