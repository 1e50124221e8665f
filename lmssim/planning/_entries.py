"""A matrix channel as a bundle: each entry is the model's link, with other weights on its paths."""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._models.states.markov import as_tuples
from lmssim._plan.caution import Caution, no_effect
from lmssim._plan.cross_fades import cross_powers
from lmssim._plan.form import (
    Chi,
    Elliptical,
    Fading,
    Form,
    Gaussian,
    Mixing,
    Path,
    ShadowingProcess,
    Source,
    Student,
    Switching,
    Wave,
    paths,
)
from lmssim._plan.link import Bundle, LinkPlan, MatrixLaw, check_size
from lmssim._plan.spectra.rays import Cluster, RaySpectrum
from lmssim._plan.tap_plan import TapPlan
from lmssim.errors import ScenarioError
from lmssim.planning._matrix_laws import DEFAULTS
from lmssim.planning._ports import Ports, cluster_of
from lmssim.scenario._matrices import matrix_root
from lmssim.scenario._model import bearing_step_deg
from lmssim.scenario._scenario import Scenario

MAX_GAINS = 2048
_LONG_ARRAY_M = 2.0
# In wavelengths. Across this, a step of 2 degrees is a seventh of a cycle.
_WIDE_ARRAY = 4.0
# An entry that a path does not reach at all keeps it at this amplitude, so its dB stay finite.
_LEAST = 1e-15


def _mixing(covariance: Any) -> Mixing:
    sizes = np.sqrt(np.diag(covariance).real)
    correlation = covariance / np.maximum(np.outer(sizes, sizes), _LEAST**2)
    np.fill_diagonal(correlation, 1)
    root = matrix_root(correlation)
    return Mixing(root / np.linalg.norm(root, axis=1, keepdims=True))


def _db(size: float) -> float:
    return 20 * math.log10(max(size, _LEAST))


def _turned(wave: Wave, factor: complex) -> Wave:
    return replace(wave, phase_rad=wave.phase_rad + cmath.phase(factor))


class _Mixings:
    """What makes the entries' scatter and shadowing from independent processes."""

    def __init__(self, ports: Ports) -> None:
        self._ports = ports

    @cached_property
    def scatter(self) -> Mixing:
        return _mixing(self._ports.weights.covariance)

    @cached_property
    def shadowing(self) -> Mixing | None:
        correlation = self._ports.weights.shadowing
        return None if correlation is None else _mixing(correlation)


@dataclass(frozen=True)
class _Entry:
    """Rewrites the taps of the model for one entry."""

    ports: Ports
    mixings: _Mixings
    index: int
    # Whether the tap has a direction, so that its gain has the antennas' response.
    directed: bool = False

    def _ray_path(self, path: Path, cluster: Cluster) -> Path:
        direct, couplings = (rows[self.index] for rows in self.ports.couplings(cluster.arrival))
        source = path.source
        if isinstance(source, Wave):
            return Path(_turned(source, direct), path.level_db + _db(abs(direct)))
        assert isinstance(source, Gaussian)
        assert isinstance(source.spectrum, RaySpectrum)
        size = float(np.linalg.norm(couplings))
        place = tuple(self.ports.places[self.index] + source.spectrum.place)
        seen = RaySpectrum(cluster, place, tuple(couplings / size))
        return Path(replace(source, spectrum=seen), path.level_db + _db(size))

    def _process(self, process: Gaussian) -> Gaussian:
        return replace(process, mixing=self.mixings.scatter, entry=self.index)

    def _source(self, source: Source) -> tuple[Any, float]:
        """With the decibels that it gains."""
        if isinstance(source, Wave):
            factor = 1 if self.directed else complex(self.ports.weights.direct[self.index])
            return _turned(source, factor), _db(abs(factor))
        power = 1 if self.directed else self.ports.weights.covariance[self.index, self.index].real
        gain_db = _db(math.sqrt(power))
        if isinstance(source, Gaussian):
            return self._process(source), gain_db
        assert isinstance(source, Elliptical)
        in_phase, quadrature = map(self._process, (source.in_phase, source.quadrature))
        return replace(source, in_phase=in_phase, quadrature=quadrature), gain_db

    def _shadowing(self, process: ShadowingProcess) -> ShadowingProcess:
        if not self.mixings.shadowing:
            return process
        return replace(process, mixing=self.mixings.shadowing, entry=self.index)

    def _path(self, path: Path) -> Path:
        source, gain_db = self._source(path.source)
        shadow = path.shadow and replace(path.shadow, process=self._shadowing(path.shadow.process))
        return Path(source, path.level_db + gain_db, shadow)

    def _form(self, form: Form) -> Form:
        if isinstance(form, Fading):
            if cluster := cluster_of(form):
                return Fading(tuple(self._ray_path(path, cluster) for path in form.paths))
            return Fading(tuple(map(self._path, form.paths))) if self.ports.is_matrix else form
        if isinstance(form, Switching):
            # Every entry has the model's own power correction through a cross-fade.
            powers = form.cross_powers
            if form.chain.blend_m and not powers:
                powers = as_tuples(cross_powers(form.states))
            return Switching(form.chain, tuple(map(self._form, form.states)), powers)
        if not self.ports.is_matrix:
            return form
        wave, direct_db = self._source(form.wave)
        scatter, diffuse_db = self._source(form.scatter)
        return replace(
            form,
            wave=wave,
            scatter=scatter,
            shadowing=self._shadowing(form.shadowing),
            direct_offset_db=form.direct_offset_db + direct_db,
            diffuse_offset_db=form.diffuse_offset_db + diffuse_db,
        )

    def _tap(self, tap: TapPlan) -> TapPlan:
        if tap.direction is None:
            return replace(tap, fading=self._form(tap.fading))
        fading = replace(self, directed=True)._form(tap.fading)  # noqa: SLF001
        return self.ports.seen_at(replace(tap, fading=fading), self.index)

    def plan(self, base: LinkPlan) -> LinkPlan:
        lines = [replace(t, taps=tuple(map(self._tap, t.taps))) for t in base.distinct_taps]
        return base.with_lines(lines)


def _sources(taps: Iterable[TapPlan]) -> list[Source]:
    return [path.source for tap in taps for path in paths(tap.fading)]


def _check_mixable(scenario: Scenario, ports: Ports, base: LinkPlan) -> None:
    name = "[mimo]" if scenario.mimo else "[polarization]"
    sources = _sources(tap for line in base.distinct_taps for tap in line.taps)
    if any(isinstance(source, Chi | Student) for source in sources):
        raise ScenarioError(
            f"{name} mixes Gaussian scatter, and Nakagami and Student scatter would not keep their "
            "law. Use rice, with the K that formulas.k_from_m gives, or loo."
        )
    elliptical = any(isinstance(source, Elliptical) for source in sources)
    if elliptical and np.abs(ports.weights.covariance.imag).max() > 1e-9:
        raise ScenarioError(
            "Hoyt scatter has a fixed ellipse, so it cannot have a complex correlation, nor "
            f"Faraday rotation between circular ports. Change {name}, or use circular scatter."
        )
    entries = math.prod(ports.shape)
    if entries * len(base.taps.forms) > MAX_GAINS:
        raise ScenarioError(
            f"The matrices of all taps have more than the limit of {MAX_GAINS} entries together. "
            "Use fewer antennas or taps."
        )
    check_size(base.taps, base.sinusoids * entries)


def _notes(scenario: Scenario, base: LinkPlan) -> Iterator[str]:
    taps = [tap for line in base.distinct_taps for tap in line.taps]
    directed = any(tap.direction is not None for tap in taps)
    plain = [tap for tap in taps if tap.direction is None and not cluster_of(tap.fading)]
    dual = scenario.polarization
    rays = directed and not _sources(plain)
    if dual and rays and dual.xpd_db is None:
        yield f"[polarization] takes an illustrative xpd_db = {DEFAULTS['xpd_db']:g}"
    if dual:
        shadowed = any(path.shadow for tap in taps for path in paths(tap.fading))
        idle = {} if shadowed else {"shadowing_correlation": "nothing in this model is shadowed"}
        if not base.scatter:
            keys = "xpc_db", "transmit_correlation", "receive_correlation"
            idle |= dict.fromkeys(keys, "this model has no scatter")
        if rays:
            idle["xpc_db"] = "each ray has its own polarisation"
        for key, why in idle.items():
            if getattr(dual, key) not in (None, DEFAULTS[key]):
                yield no_effect(f"polarization.{key}", why)
        if dual.ports != "circular" and base.ergodic and not (directed or dual.faraday_deg):
            yield no_effect("polarization.ports", "the two kinds differ only under faraday_deg")
    mimo = scenario.mimo
    if not mimo or not (base.ergodic or _sources(plain)):
        return
    waves = any(isinstance(source, Wave) for source in _sources(plain))
    if mimo.receive_places_m and not directed and base.ergodic:
        yield no_effect("mimo.receive_places_m", "this model's paths have no directions")
    if directed and mimo.transmit > 1:
        yield "All rays leave the satellite in one direction, so its antennas send the same waves"
    if mimo.direct_matrix and not waves:
        cause = (
            "each ray's direction gives its matrix" if directed else "this model has no direct wave"
        )
        yield no_effect("mimo.direct_matrix", f"{cause}")
    elif waves and not (mimo.direct_matrix or dual) and min(mimo.receive, mimo.transmit) > 1:
        yield "The direct wave is the same in every entry, so it carries one stream only"
    both = mimo.transmit_correlation == mimo.receive_correlation  # As mimo.correlation sets them.
    for end in ("transmit", "receive"):
        if getattr(mimo, key := f"{end}_correlation") and not base.scatter:
            yield no_effect(f"mimo.{key}", "this model has no scatter")
        elif (
            getattr(mimo, key)
            and (mimo.transmit * mimo.receive if both else getattr(mimo, end)) == 1
        ):
            yield no_effect(f"mimo.{key}", f"that end has one antenna. Set mimo.{end} above 1")


def _aperture_notes(scenario: Scenario, ports: Ports, base: LinkPlan) -> Iterator[str]:
    """A matrix is an array: its antennas are close beside the scales of the road."""
    lines = base.distinct_taps
    if base.ergodic and all(tap.direction is None for line in lines for tap in line.taps):
        return
    forward, *_ = spans = np.ptp(ports.places, axis=0)
    if base.taps.state_names and forward * scenario.wavelength_m > _LONG_ARRAY_M:
        yield Caution(
            "The antennas of a matrix share the states of each instant, though their forward_m or "
            "receive_places_m are far apart. Those of [diversity] meet them one after the other"
        )
    if not base.ergodic and bearing_step_deg(scenario.model) and spans.max() > _WIDE_ARRAY:
        yield Caution(
            "With follow_satellite the rays turn in steps, and antennas that are "
            f"{spans.max():.3g} wavelengths apart see their phases step too"
        )


def _law(ports: Ports, base: LinkPlan) -> MatrixLaw | None:
    """None where the weights differ from one time or state to another, or taps have directions."""
    taps = [tap for line in base.distinct_taps for tap in line.taps]
    if not base.stationary or any(tap.direction is not None for tap in taps):
        return None
    if base.ergodic:
        direct, covariance, shadowing = ports.weights
        return MatrixLaw(ports.shape, base, direct, (covariance,), shadowing)
    clusters = list(filter(None, map(cluster_of, base.taps.forms)))
    if len(clusters) < len(taps):
        return None
    direct = ports.couplings(clusters[0].arrival)[0]
    return MatrixLaw(ports.shape, base, direct, tuple(map(ports.covariance, clusters)))


def bundle_of_entries(scenario: Scenario, base: LinkPlan) -> Bundle:
    """The entries of a link's matrix. Without a matrix, its rays are seen by vertical antennas."""
    if base.ergodic and not (scenario.mimo or scenario.polarization):
        return Bundle((base,))
    notes = list(base.notes)
    ports = Ports(scenario, base, notes)
    if ports.is_matrix:
        _check_mixable(scenario, ports, base)
    mixings = _Mixings(ports)
    entries = [_Entry(ports, mixings, n).plan(base) for n in range(math.prod(ports.shape))]
    law = _law(ports, base) if ports.is_matrix else None
    every = tuple(
        dict.fromkeys([*notes, *_aperture_notes(scenario, ports, base), *_notes(scenario, base)])
    )
    links = tuple(replace(entry, notes=every) for entry in entries)
    return Bundle(links, matrix_shape=ports.shape if ports.is_matrix else (), law=law)
