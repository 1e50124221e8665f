"""Many short, independent runs of one link at once.

Each reads the link's sums of sinusoids at a far place of its own, which gives every sinusoid a new
phase. It draws its own states, and turns all its paths by a random angle.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lmssim._jit import kernel
from lmssim._plan.chain_statistics import chain_key
from lmssim._plan.cross_fades import PARTS, power_corrections
from lmssim._plan.form import Form, Gaussian, Path, Redrawn, Source, Switching
from lmssim._plan.link import LinkPlan
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim._plan.taps import gain_at
from lmssim.synthesis._builder import Builder
from lmssim.synthesis._random_streams import NumberedStreams
from lmssim.synthesis._sample_grid import Axis, Displacement, SampleGrid
from lmssim.synthesis._satellite_doppler import turn_each
from lmssim.synthesis.impairments._atmosphere import slow_factor
from lmssim.synthesis.processes._ray_clusters import ray_realizations
from lmssim.synthesis.processes._sources import rendered
from lmssim.synthesis.realizations._short_sojourns import GivenSojourns, ShortSojourns, Sojourns
from lmssim.units import NEPERS_PER_DB, Floats, Gains, Integers, States

# The far places lie within this many wavelengths, and seconds. There float64 still holds a phase
# to a millionth of a cycle.
_FAR = 2.0**31
_FAR_S = 1e8


@dataclass
class _Samples:
    """Some samples of a group of realisations, in one flat row."""

    # The realisations' numbers, and each sample's index among them.
    numbers: Integers
    rows: Integers
    # How far each sample lies along the road, and along the states.
    driven_m: Floats
    travelled_m: Floats
    grid: SampleGrid
    # The sojourns of the whole group, by their chain, and how far they must reach.
    reach_m: float
    sojourns: dict[Hashable, Sojourns] = field(default_factory=dict)
    # Under a place: where on its sequence of states each realisation begins.
    begun_m: Floats | None = None
    # Whether these are all samples of all the realisations.
    whole: bool = True

    def some(self, where: Integers) -> "_Samples":
        position_m = Axis(self.grid.position_m.values[where], scattered=True)
        time_s = self.grid.time_s and Axis(self.grid.time_s.values[where], scattered=True)
        grid = SampleGrid(position_m, time_s)
        own = {name: getattr(self, name)[where] for name in ("rows", "driven_m", "travelled_m")}
        return replace(self, grid=grid, whole=False, **own)


@kernel
def _turn_into(gains: Gains, turns: Gains, out: Gains) -> None:
    rows, columns = out.shape
    for row in range(rows):
        for column in range(columns):
            out[row, column] = gains[row * columns + column] * turns[row * columns + column]


class Realizer:
    """Realisations begin at random within `starts_s`, which matters only on a pass or a route."""

    def __init__(self, plan: LinkPlan, seed: int, starts_s: tuple[float, float]) -> None:
        self._plan = plan
        self._seed = seed
        self._starts_s = starts_s
        self._lead_m = plan.ahead_m - plan.rearmost_m
        self._builder = Builder(plan, seed)
        self._impairments = [slow_factor(one, plan, seed, seed) for one in plan.impairments]
        self._streams = NumberedStreams(seed, "realisations")
        self._chains: dict[Hashable, Any] = {}
        self._changes_s = np.array([start_s for start_s, _ in plan.steps[1:]])
        self._taps = plan.distinct_taps
        self._kinds = np.array(plan.step_kinds)

    def _sojourns(self, form: Switching | Redrawn, samples: _Samples) -> tuple[Sojourns, Integers]:
        key = chain_key(form)
        if key not in self._chains:
            sort = GivenSojourns if form.chain.sequence else ShortSojourns
            self._chains[key] = sort(form, self._seed)
        if key not in samples.sojourns:
            whose = samples.begun_m if form.chain.sequence else samples.numbers
            samples.sojourns[key] = self._chains[key].reaching(whose, samples.reach_m)
        sojourns = samples.sojourns[key]
        return sojourns, sojourns.at(samples.travelled_m, samples.rows)

    def _by_state(self, form: Switching, states: States, samples: _Samples) -> Gains:
        out = np.empty(states.size, np.complex64)
        for state in np.flatnonzero(np.bincount(states)).tolist():
            where = np.flatnonzero(states == state)
            out[where] = self._gain(form.states[state], samples.some(where))
        return out

    def _switched(self, form: Switching, samples: _Samples) -> Gains:
        sojourns, at = self._sojourns(form, samples)
        own = sojourns.states.take(at)
        out = self._by_state(form, own, samples)
        if not form.chain.blend_m:
            return out
        length_m = sojourns.lengths_m.take(at)
        from_middle_m = samples.travelled_m - sojourns.starts_m.take(at) - length_m / 2
        part = 0.5 + (length_m / 2 - np.abs(from_middle_m)) / np.minimum(
            form.chain.blend_m, length_m
        )
        near = np.flatnonzero(part < 1)
        part = part[near]
        other = sojourns.states.take(
            at[near] + np.where(from_middle_m[near] > 0, 1, -1) * samples.numbers.size
        )
        blend = part * out[near] + (1 - part) * self._by_state(form, other, samples.some(near))
        if (logs := power_corrections(form)) is not None:
            weights = (np.interp(part, PARTS, row) for row in np.eye(PARTS.size))
            blend *= np.exp(
                sum(w * log for w, log in zip(weights, logs[own[near], other].T, strict=True))
            )
        out[near] = blend
        return out

    def _ramped(self, form: Redrawn, samples: _Samples) -> Gains:
        sojourns, at = self._sojourns(form, samples)
        x_m = samples.travelled_m
        # The sojourns on either side of the ramp that lies here or comes next.
        first = at - samples.numbers.size * (x_m < sojourns.starts_m.take(at))
        second = first + samples.numbers.size
        opens_m = sojourns.starts_m.take(first) + sojourns.lengths_m.take(first)
        part = np.clip(
            (x_m - opens_m) / np.maximum(sojourns.starts_m.take(second) - opens_m, 1e-30), 0, 1
        )
        direct_db, std_db, diffuse_db = (
            p.take(first) + (p.take(second) - p.take(first)) * part for p in sojourns.parameters
        )
        shadowing = self._builder.gaussian_shadowing(form.shadowing).values(samples.grid)
        direct_db += form.direct_offset_db + std_db * shadowing
        wave = self._rendered(form.wave, samples)
        scatter = self._rendered(form.scatter, samples)
        diffuse = np.exp(NEPERS_PER_DB * (diffuse_db + form.diffuse_offset_db))
        return (np.exp(NEPERS_PER_DB * direct_db) * wave + diffuse * scatter).astype(np.complex64)

    def _rays(self, path: Path, samples: _Samples) -> Gains | None:
        """Each realisation draws rays of its own."""
        source = path.source
        if not (isinstance(source, Gaussian) and isinstance(source.spectrum, RaySpectrum)):
            return None
        wavelengths = samples.driven_m / self._plan.wavelength_m
        numbers = samples.numbers if samples.whole else samples.numbers[samples.rows]
        rays = ray_realizations(source, self._seed, numbers, wavelengths.reshape(numbers.size, -1))
        return path.amplitude * rays

    def _gain(self, form: Form, samples: _Samples) -> Gains:
        if isinstance(form, Switching):
            return self._switched(form, samples)
        if isinstance(form, Redrawn):
            return self._ramped(form, samples)
        has_rays = form.paths and not self._plan.ergodic
        rays = self._rays(form.paths[-1], samples) if has_rays else None
        if rays is None:
            return self._rendered(form, samples)
        return sum((p.amplitude * self._rendered(p.source, samples) for p in form.paths[:-1]), rays)

    def _rendered(self, description: Form | Source, samples: _Samples) -> Gains:
        return rendered(self._builder.signal(description), samples.grid)

    def _samples(
        self, numbers: Integers, draws: Floats, starts_s: Floats, lags_s: Floats
    ) -> _Samples:
        plan = self._plan
        shape = numbers.size, lags_s.size
        time_s = None
        travelled_m: Any = np.broadcast_to(plan.speed_mps * lags_s, shape)
        if plan.geometry.columns or plan.geometry.gain or plan.geometry.shift_cycles:
            time_s = Axis((starts_s[:, None] + lags_s).ravel(), scattered=True)
        if time_s and plan.geometry.position_m:
            travelled_m = (
                plan.position_m(time_s.values).reshape(shape) - plan.position_m(starts_s)[:, None]
            )
        far_m = draws[0, :, None] * _FAR * plan.wavelength_m
        grid = SampleGrid(Axis((far_m + travelled_m).ravel(), scattered=True), time_s)
        rows = np.repeat(np.arange(numbers.size), lags_s.size)
        if plan.placed:
            begun_m = plan.replayed_m(starts_s)
            road_m = plan.replayed_m(starts_s[:, None] + lags_s) - begun_m[:, None]
            return _Samples(
                numbers,
                rows,
                travelled_m.ravel(),
                road_m.ravel(),
                grid,
                road_m.max(),
                begun_m=begun_m,
            )
        # The states begin at the rearmost antenna.
        road_m = travelled_m + self._lead_m if self._lead_m else travelled_m
        return _Samples(
            numbers, rows, travelled_m.ravel(), road_m.ravel(), grid, float(road_m[:, -1].max())
        )

    def starts_s(self, numbers: Integers, span_s: float) -> Floats:
        """When these realisations begin."""
        starts_s = np.interp(self._streams.uniform(numbers, 1, 1)[0], (0, 1), self._starts_s)
        if services := self._plan.geometry.services:
            # One that would meet a change of satellite begins earlier.
            edges_s = np.append(services.starts_s, np.inf)
            service = services.at(starts_s)
            latest_s = np.maximum(edges_s[service + 1] - span_s - 1e-9, edges_s[service])
            starts_s = np.minimum(starts_s, latest_s)
        return starts_s

    def fill(self, numbers: Integers, lags_s: Floats, out: Gains, states: States | None) -> None:
        """These realisations at these times after their start. `out` is (numbers, lags, taps)."""
        plan = self._plan
        draws = self._streams.uniform(numbers, 0, 4)
        starts_s = self.starts_s(numbers, lags_s[-1])
        kinds = self._kinds[self._changes_s.searchsorted(starts_s, "right")]
        for kind in np.unique(kinds).tolist():
            own: Any = np.flatnonzero(kinds == kind) if len(self._taps) > 1 else slice(None)
            taps = self._taps[kind]
            samples = self._samples(numbers[own], draws[:, own], starts_s[own], lags_s)
            turns = np.repeat(np.exp(2j * np.pi * draws[2, own]).astype(np.complex64), lags_s.size)
            times_s = samples.grid.time_s.values if samples.grid.time_s else np.empty(0)
            if plan.geometry.shift_cycles:
                turn_each(plan.geometry.shift_cycles.at(times_s), turns.view(np.float32))
            if plan.geometry.gain:
                turns *= plan.geometry.gain.at(times_s).astype(np.float32)
            if services := plan.geometry.services:
                # One that begins in a handover's gap stays in it, which keeps the gaps' share.
                served = services.satellites[services.at(starts_s[own])] >= 0
                turns *= np.repeat(served, lags_s.size)
            if self._impairments:
                far_s = (draws[3, own, None] * _FAR_S + lags_s).ravel()
                own_s = (starts_s[own, None] + lags_s).ravel()
                weather = SampleGrid(samples.grid.position_m, Axis(far_s, scattered=True))
                weather.displacement = Displacement(own_s, samples.numbers[samples.rows])
                for factor in self._impairments:
                    factor.apply(weather, turns)
            gains = (
                out[own]
                if isinstance(own, slice)
                else np.empty((own.size, *out.shape[1:]), out.dtype)
            )
            for n, tap in enumerate(taps.taps):
                gain = self._gain(tap.fading, samples)
                if tap.gain is not None:
                    gain *= gain_at(tap, (starts_s[own, None] + lags_s).ravel())
                _turn_into(gain, turns, gains[:, :, n])
            if not isinstance(own, slice):
                out[own] = gains
            if states is not None and taps.labelled:
                sojourns, at = self._sojourns(taps.labelled, samples)
                found = sojourns.states.take(at).reshape(-1, lags_s.size)
                states[own] = np.take(taps.labels, found) if taps.labels else found
            if states is not None:
                states[own] += taps.first_state
