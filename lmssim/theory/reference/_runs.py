"""Whole runs of a plan, straight from the definition of the common form.

They give the theory, and the spread between seeds, of statistics that have no formula. The gains
leave out the satellite's own Doppler and its free-space loss.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lmssim._plan.chain_statistics import chain_key, placed_chains
from lmssim._plan.cross_fades import PARTS, power_corrections
from lmssim._plan.form import (
    Chi,
    Elliptical,
    Fading,
    Form,
    Gaussian,
    Redrawn,
    Shadow,
    ShadowingProcess,
    Source,
    Student,
    Switching,
    Wave,
)
from lmssim._plan.geometry import Curve
from lmssim._plan.link import Bundle, LinkPlan
from lmssim._plan.spectra.rays import RAYS, RaySpectrum
from lmssim._plan.taps import Taps, gain_at
from lmssim.theory._combining import combined_matrices
from lmssim.theory._impairments import Instants, factor_law
from lmssim.theory._nakagami_student import nakagami_envelope, nakagami_shadow, student_scatter
from lmssim.theory._semi_markov import law_of
from lmssim.theory.reference._processes import (
    SojournTable,
    antenna_tables,
    phasors,
    random_for,
    ray_draws,
    ray_sum,
    scatter_table,
    shadowing_tables,
)
from lmssim.units import NEPERS_PER_DB, Floats, Gains, Integers, Singles, States

T = TypeVar("T")

# Gains that are held at once for combining.
_MOST_COMBINED = 1 << 22


class Errors(NamedTuple):
    """Factors by which the runs are made wrong, to see how much a statistic would show it."""

    # Of the scatter alone, which is the harder case to catch.
    doppler: float = 1.0
    shadowing_distance: float = 1.0
    state_lengths: float = 1.0


class _Points(NamedTuple):
    times_s: Floats
    x_m: Floats
    runs: Integers
    steps: Integers
    errors: Errors
    # The processes of all entries of a matrix, which each of them asks for in turn.
    mixed: dict[Hashable, Any]

    def some(self, where: Any) -> "_Points":
        times_s, x_m, runs, steps = (values[where] for values in self[:4])
        return _Points(times_s, x_m, runs, steps, self.errors, self.mixed)


def wave_cycles(plan: LinkPlan, wave: Wave) -> Curve:
    """The phase of a wave over time, without its phase at the start."""
    if wave.doppler_ratio is None and plan.geometry.direct_cycles:
        return plan.geometry.direct_cycles
    ratio = plan.direct_doppler_ratio if wave.doppler_ratio is None else wave.doppler_ratio
    knots_s, terms = plan.geometry.position_m or Curve.straight(0, plan.speed_mps)
    return Curve(knots_s, terms * ratio / plan.wavelength_m)


class ReferenceSimulation:
    """`count` independent runs. Each reads every table from a place of its own."""

    def __init__(self, bundle: Bundle, count: int, duration_s: float) -> None:
        self.count = count
        self._bundle = bundle
        self._distance_m = float(bundle.first.position_m(np.array([duration_s]))[0])
        self._made: dict[Hashable, Any] = {}

    def _once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _starts(self, name: Hashable) -> Floats:
        return self._once(("starts", name), lambda: random_for(name).random(self.count))

    def _rays(
        self, process: Gaussian, spectrum: RaySpectrum, plan: LinkPlan, points: _Points, x: Floats
    ) -> Gains:
        name = ("rays", process.tap, process.link) if process.link else ("rays", process.tap)
        draws = self._once(name, lambda: ray_draws(random_for(name), self.count))

        def carried(zeniths: Integers) -> Any:
            if not plan.elevation_steps:
                return 0
            cycles = plan.carried_cycles[spectrum.cluster.name]
            return cycles[points.steps[:, None], np.arange(RAYS), zeniths]

        return ray_sum(spectrum, draws, x, points.runs, carried)

    def _scatter(self, process: Gaussian, plan: LinkPlan, points: _Points, ahead_m: float) -> Gains:
        spectrum = process.spectrum
        name: Hashable = process
        scale = points.errors.doppler * process.doppler_ratio / plan.wavelength_m
        x = (points.x_m + ahead_m) * scale
        if isinstance(spectrum, RaySpectrum):
            return self._rays(process, spectrum, plan, points, x)
        if plan.element:
            elements = [link.element for link in self._bundle.links if link.element]
            name = waves = process.slot, spectrum.cut, process.doppler_ratio
            table = self._once(
                (waves, type(spectrum)),
                lambda: antenna_tables(spectrum, elements, plan.wavelength_m, random_for(waves)),
            )[elements.index(plan.element)]
            name = (waves, process.tap) if process.tap else name
        else:
            table = self._once(spectrum, lambda: scatter_table(spectrum))
        if process.mixing:
            return self._mixed(
                process, points, lambda own: table.at(x, self._starts(own), points.runs)
            )
        return table.at(x, self._starts(name), points.runs)

    def _mixed(self, process: Any, points: _Points, read: Callable[[Hashable], Any]) -> Any:
        """One entry's process. `read` gives an independent one for each name."""
        common = replace(process, entry=0)
        key = common, points.x_m.tobytes(), points.runs.tobytes()
        if key not in points.mixed:
            root = process.mixing.root
            parts = np.array([read((common, n)) for n in range(len(root))])
            points.mixed[key] = (root if np.iscomplexobj(parts) else root.real).astype(
                parts.dtype
            ) @ parts
        return points.mixed[key][process.entry]

    def _normal(self, name: Hashable, kind: str, top: float, x: Floats, runs: Integers) -> Singles:
        """A real process of unit variance, over correlation distances."""
        # Near values of the cut share their tables.
        top = 1.2 ** round(math.log(top, 1.2)) if kind == "exponential" else 0
        tables = self._once((kind, top), lambda: shadowing_tables(kind, top))
        parts = (table.at(x, self._starts(name), runs).real for table in tables)
        return sum(parts, np.zeros(x.size, np.float32))

    def _shadowing(self, process: ShadowingProcess, plan: LinkPlan, points: _Points) -> Singles:
        distance_m = process.correlation_m * points.errors.shadowing_distance
        top = distance_m / plan.wavelength_m
        x = (points.x_m + plan.ahead_m) / distance_m
        read = partial(self._normal, kind=process.kind, top=top, x=x, runs=points.runs)
        return self._mixed(process, points, read) if process.mixing else read(process)

    def _shadow(self, shadow: Shadow | None, plan: LinkPlan, points: _Points) -> Any:
        if shadow is None:
            return 1.0
        u = self._shadowing(shadow.process, plan, points)
        if shadow.nakagami_m:
            return nakagami_shadow(shadow.nakagami_m, u)
        return np.exp(NEPERS_PER_DB * shadow.std_db * u)

    def _source(self, source: Source, plan: LinkPlan, points: _Points) -> Any:
        def scatter(process: Gaussian, ahead_m: float = 0.0) -> Gains:
            return self._scatter(process, plan, points, ahead_m)

        match source:
            case Wave(phase_rad, ratio):
                curve = wave_cycles(plan, source)
                placed = ratio is None and not plan.geometry.direct_cycles
                start = cmath.rect(1, phase_rad + math.tau * plan.direct_offset_cycles * placed)
                if np.abs(curve.coefficients).max() < 1e-12:
                    return start
                return start * phasors(curve.at(points.times_s))
            case Gaussian():
                return scatter(source)
            case Elliptical(first, second, _, phase_rad):
                along, across = source.scales
                ellipse = along * scatter(first).real + 1j * across * scatter(second).imag
                return cmath.rect(1, phase_rad) * ellipse
            case Student(part, degrees):
                return student_scatter(degrees, scatter(part))
            case Chi(parts):
                envelope = nakagami_envelope(source, [scatter(part) for part in parts])
                if not source.turn_ratio:
                    return envelope * np.sign(scatter(parts[0]))
                wavelength_m = plan.wavelength_m / points.errors.doppler
                cycles = source.turn_ratio * points.x_m / wavelength_m
                cycles += self._starts(("phase", parts[0]))[points.runs]
                lead_m = math.copysign(source.lead * wavelength_m, source.turn_ratio)
                ahead, behind = (
                    nakagami_envelope(source, [scatter(part, sign * lead_m) for part in parts])
                    for sign in (1, -1)
                )
                cycles += (ahead - behind) / (2 * math.tau)
                return envelope * phasors(cycles)

    def _table(self, form: Switching | Redrawn, scale: float) -> SojournTable:
        key = chain_key(form), scale
        distance_m = 2 * self.count * self._distance_m / len(self._bundle.first.steps)
        return self._once(key, lambda: SojournTable(form, distance_m, scale, random_for(key)))

    def _taking_over(
        self, old: Switching | Redrawn, old_m: Floats, new: Switching | Redrawn, scale: float
    ) -> Floats:
        """Places in the new table whose states are the old ones, as far as the shares allow."""
        before = self._table(old, scale)
        after = self._table(new, scale)
        random = random_for(float(old_m[0]))
        places_m = after.period_m * random.random((self.count, 64))
        states = before.states[before.sojourn_at(old_m % before.period_m)]
        growth = law_of(new).shares / law_of(old).shares
        keeps_state = random.random(self.count) < growth[states]
        offered = after.states[after.sojourn_at(places_m)]
        gaining = random.random(offered.shape) < 1 - 1 / growth[offered]
        fits = np.where(keeps_state[:, None], offered == states[:, None], gaining)
        return places_m[np.arange(self.count), fits.argmax(axis=1)]

    def _offsets(self, plan: LinkPlan, scale: float) -> dict[Hashable, tuple[Integers, Floats]]:
        """For each chain: its steps, and what takes a position to its place in the table in each.

        The offsets are (those steps, runs).
        """
        found: dict[Hashable, dict[int, Floats]] = defaultdict(dict)
        chains = [
            [(place, form, chain_key(form)) for place, form in dict(placed_chains(taps)).items()]
            for taps in plan.distinct_taps
        ]
        before: dict[Hashable, tuple[Switching | Redrawn, Floats]] = {}
        positions_m = plan.position_m(np.array([start_s for start_s, _ in plan.steps]))
        positions_m[1:] += plan.ahead_m
        for step, (kind, x_m) in enumerate(zip(plan.step_kinds, positions_m, strict=True)):
            now = {}
            for place, form, key in chains[kind]:
                own = found[key]
                old, old_m = before.get(place, (None, np.empty(0)))
                if step in own:
                    pass
                elif old is None or form.chain.sequence:
                    starts_m = self._table(form, scale).beginnings_m(form.chain, self._starts(key))
                    own[step] = starts_m if form.chain.sequence else starts_m - x_m
                elif chain_key(old) == key:
                    own[step] = old_m
                else:
                    own[step] = self._taking_over(old, x_m + old_m, form, scale) - x_m
                now[place] = form, own[step]
            before = now
        return {key: (np.array([*own]), np.array([*own.values()])) for key, own in found.items()}

    def _sojourns(
        self, form: Switching | Redrawn, plan: LinkPlan, points: _Points
    ) -> tuple[SojournTable, Floats, Integers]:
        scale = points.errors.state_lengths
        table = self._table(form, scale)
        # The antennas under one satellite share their states.
        owner = None if plan.element and not plan.placed else id(plan.geometry)
        offsets = self._once(("offsets", owner, scale), lambda: self._offsets(plan, scale))
        steps, offsets_m = offsets[chain_key(form)]
        rows = steps.searchsorted(points.steps) if steps.size > 1 else 0
        road_m = points.x_m if form.chain.sequence and plan.placed else points.x_m + plan.ahead_m
        if plan.ahead_m and (form.chain.sequence or form.chain.initial is not None):
            # Given states hold before their start and past their end.
            road_m = road_m.clip(0, form.chain.sequence.ends_m[-1] if form.chain.sequence else None)
        if clock_mps := form.chain.sequence and form.chain.sequence.clock_mps:
            road_m = clock_mps * points.times_s
        x_m = road_m + offsets_m[rows, points.runs]
        x_m -= table.period_m * np.floor(x_m / table.period_m)
        return table, x_m, table.sojourn_at(x_m)

    def _switched(self, form: Switching, plan: LinkPlan, points: _Points) -> Gains:
        table, x_m, sojourn = self._sojourns(form, plan, points)
        own = table.states[sojourn]
        out = self._by_state(form, own, plan, points)
        if not form.chain.blend_m:
            return out
        length_m = table.lengths_m[sojourn]
        from_middle_m = x_m - table.starts_m[sojourn] - length_m / 2
        reach_m = np.minimum(form.chain.blend_m, length_m) / 2
        part = (1 + (length_m / 2 - np.abs(from_middle_m)) / reach_m) / 2
        near = np.flatnonzero(part < 1)
        other = table.states.take(
            sojourn[near] + np.where(from_middle_m[near] > 0, 1, -1), mode="wrap"
        )
        part = part[near]
        out[near] = part * out[near] + (1 - part) * self._by_state(
            form, other, plan, points.some(near)
        )
        if (logs := power_corrections(form)) is not None:
            weights = np.array([np.interp(part, PARTS, row) for row in np.eye(PARTS.size)])
            out[near] *= np.exp(np.sum(logs[own[near], other] * weights.T, axis=1))
        return out

    def _by_state(self, form: Switching, states: States, plan: LinkPlan, points: _Points) -> Gains:
        out = np.empty(states.size, np.complex64)
        for state in np.flatnonzero(np.bincount(states)):
            where = np.flatnonzero(states == state)
            out[where] = self._gain(form.states[state], plan, points.some(where))
        return out

    def _gain(self, form: Form, plan: LinkPlan, points: _Points) -> Any:
        if isinstance(form, Fading):
            return sum(
                path.amplitude
                * self._shadow(path.shadow, plan, points)
                * self._source(path.source, plan, points)
                for path in form.paths
            )
        if isinstance(form, Switching):
            return self._switched(form, plan, points)
        table, x_m, sojourn = self._sojourns(form, plan, points)
        direct_db, std_db, diffuse_db = table.parameters_at(x_m, sojourn)
        direct_db += form.direct_offset_db + std_db * self._shadowing(form.shadowing, plan, points)
        direct = np.exp(NEPERS_PER_DB * direct_db) * self._source(form.wave, plan, points)
        diffuse = np.exp(NEPERS_PER_DB * (diffuse_db + form.diffuse_offset_db))
        return direct + diffuse * self._source(form.scatter, plan, points)

    def _tap(self, taps: Taps, index: int, plan: LinkPlan, points: _Points) -> Any:
        tap = taps.taps[index]
        gain = self._gain(tap.fading, plan, points)
        return gain if tap.gain is None else gain * gain_at(tap, points.times_s)

    def _by_step(
        self, plan: LinkPlan, times_s: Floats, runs: Integers, errors: Errors, mixed: Any = None
    ) -> list[tuple[Taps, Any, _Points]]:
        """Each set of taps, and the points at which it holds."""
        starts_s, step_kinds = self._once(
            ("steps", id(plan)),
            lambda: (
                np.array([start_s for start_s, _ in plan.steps[1:]]),
                np.array(plan.step_kinds),
            ),
        )
        index = starts_s.searchsorted(times_s, "right")
        if services := plan.geometry.services:
            # Each satellite that serves has fading of its own, so it borrows another run's.
            runs = (runs + services.at(times_s)) % self.count
        points = _Points(times_s, plan.position_m(times_s), runs, index, errors, mixed)
        if not starts_s.size:
            return [(plan.taps, slice(None), points)]
        kinds = step_kinds[index]
        groups = (
            (n, np.flatnonzero(kinds == n)) for n in np.flatnonzero(np.bincount(kinds)).tolist()
        )
        return [(plan.distinct_taps[n], where, points.some(where)) for n, where in groups]

    def factor(self, plan: LinkPlan, times_s: Floats, runs: Integers) -> Any:
        """The impairments, and a satellite's gain over that of the first."""
        factor: Any = 1.0
        if plan.impairments:
            instants = Instants(
                times_s, plan.elevation_deg(times_s), partial(self._normal, runs=runs)
            )
            factor = math.prod(factor_law(one).simulated(instants) for one in plan.impairments)
        if not plan.element and plan.geometry is not (first := self._bundle.first).geometry:
            own, other = (
                p.geometry.gain.at(times_s) if p.geometry.gain else 1 for p in (plan, first)
            )
            factor = factor * own / np.where(other, other, 1)
        return factor

    def links(
        self, times_s: Floats, runs: Integers, weights: Any, errors: Errors | None = None
    ) -> Gains:
        """Sums of the taps by each row of `weights`, (links, rows, *times), in the given runs."""
        times = times_s.ravel()
        owners = np.broadcast_to(runs, times_s.shape).flatten()
        links = np.zeros((len(self._bundle.links), len(weights), times.size), np.complex64)
        mixed: dict[Hashable, Any] = {}
        plans = self._bundle.links
        steps = [self._by_step(plan, times, owners, errors or Errors(), mixed) for plan in plans]
        # Tap by tap, so that only one tap's processes are held for the other entries.
        for n, factors in enumerate(np.transpose(weights)):
            if not (rows := np.flatnonzero(factors).tolist()):
                continue
            for link, plan, own in zip(links, plans, steps, strict=True):
                for taps, where, points in own:
                    gain = self._tap(taps, n, plan, points)
                    for row in rows:
                        link[row, where] += factors[row].item() * gain
            mixed.clear()
        for link, plan in zip(links, plans, strict=True):
            link *= self.factor(plan, times, owners)
        return links.reshape(*links.shape[:2], *times_s.shape)

    def entries(
        self, times_s: Floats, runs: Integers, weights: Any, errors: Errors | None = None
    ) -> Gains:
        """As `links`, but after any combining: (entries of the matrix, rows, *times)."""
        bundle = self._bundle
        if not bundle.combining:
            return self.links(times_s, runs, weights, errors)
        if times_s.size * len(bundle.links) * len(weights[0]) > _MOST_COMBINED:
            each = times_s.ravel(), np.broadcast_to(runs, times_s.shape).ravel()
            halves = zip(*(np.array_split(values, 2) for values in each), strict=True)
            parts = [self.entries(times, owners, weights, errors) for times, owners in halves]
            return np.concatenate(parts, axis=2).reshape(*parts[0].shape[:2], *times_s.shape)
        links = self.links(times_s, runs, np.eye(len(weights[0])).tolist(), errors)
        branches = links.reshape(-1, *(bundle.matrix_shape or (1, 1)), *links.shape[1:])
        taps = combined_matrices(branches, bundle.combining).reshape(-1, *links.shape[1:])
        return np.tensordot(np.array(weights, np.complex64), taps, (1, 1)).swapaxes(0, 1)

    def gains(
        self,
        times_s: Floats,
        runs: Integers,
        factors: Sequence[complex],
        errors: Errors | None = None,
    ) -> Gains:
        """The sum of the taps times their `factors`, after any combining, in the given runs."""
        return self.entries(times_s, runs, [factors], errors)[self._bundle.entry, 0]

    def states(self, times_s: Floats, runs: Integers) -> States:
        """The states that the channel reports."""
        plan = self._bundle.first
        out = np.zeros(times_s.size, np.uint8)
        owners = np.broadcast_to(runs, times_s.shape).flatten()
        for taps, where, points in self._by_step(plan, times_s.ravel(), owners, Errors()):
            if taps.labelled:
                table, _, sojourn = self._sojourns(taps.labelled, plan, points)
                out[where] = table.states[sojourn]
            out[where] += taps.first_state
        labelled = np.take(plan.taps.labels, out) if plan.taps.labels else out
        return labelled.reshape(times_s.shape)
