"""A matrix channel as a bundle: each entry is the model's link, with other weights on its paths."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmssim._models.geometric.ntn_cdl import NtnCdl
from lmssim._models.states.markov import as_tuples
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
    gaussians,
    paths,
)
from lmssim._plan.link import Bundle, LinkPlan, MatrixLaw
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim.errors import ScenarioError
from lmssim.planning._matrix_laws import RayPorts, cdl_law, mimo_law, polarization_law
from lmssim.planning._size import check_size
from lmssim.scenario._matrices import matrix_root
from lmssim.scenario._model import PastTheZenith
from lmssim.scenario._scenario import Scenario

MAX_GAINS = 2048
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


@dataclass(frozen=True)
class _Entry:
    """Rewrites the forms of the model for one entry."""

    law: MatrixLaw
    index: int
    scatter: Mixing | None
    shadowing: Mixing | None
    ports: RayPorts | None

    def _process(self, process: Gaussian) -> Gaussian:
        if not self.ports:
            return replace(process, mixing=self.scatter, entry=self.index)
        assert isinstance(process.spectrum, RaySpectrum)
        place, coupling = (rows[self.index] for rows in self.ports)
        coupling = coupling / np.linalg.norm(coupling)
        seen = RaySpectrum(process.spectrum.cluster, tuple(place), tuple(coupling))
        return replace(process, spectrum=seen)

    def _source(self, source: Source) -> tuple[Any, float]:
        """With the decibels that it gains."""
        if isinstance(source, Wave):
            factor = complex(self.law.direct[self.index])
            turned = replace(source, phase_rad=source.phase_rad + cmath.phase(factor))
            return turned, _db(abs(factor))
        covariance = self.law.covariances[gaussians(source)[0].tap if self.ports else 0]
        gain_db = _db(math.sqrt(covariance[self.index, self.index].real))
        if isinstance(source, Gaussian):
            return self._process(source), gain_db
        assert isinstance(source, Elliptical)
        in_phase, quadrature = map(self._process, (source.in_phase, source.quadrature))
        return replace(source, in_phase=in_phase, quadrature=quadrature), gain_db

    def _shadowing(self, process: ShadowingProcess) -> ShadowingProcess:
        if not self.shadowing:
            return process
        return replace(process, mixing=self.shadowing, entry=self.index)

    def _path(self, path: Path) -> Path:
        source, gain_db = self._source(path.source)
        shadow = path.shadow and replace(path.shadow, process=self._shadowing(path.shadow.process))
        return Path(source, path.level_db + gain_db, shadow)

    def _form(self, form: Form) -> Form:
        if isinstance(form, Fading):
            return Fading(tuple(map(self._path, form.paths)))
        if isinstance(form, Switching):
            # Every entry is lifted through a cross-fade as the model itself is.
            powers = form.cross_powers
            if form.chain.blend_m and not powers:
                powers = as_tuples(cross_powers(form.states))
            return Switching(form.chain, tuple(map(self._form, form.states)), powers)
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

    @property
    def plan(self) -> LinkPlan:
        base = self.law.base
        lines = [replace(t, forms=tuple(map(self._form, t.forms))) for t in base.distinct_taps]
        steps = tuple((s, lines[n]) for (s, _), n in zip(base.steps, base.step_kinds, strict=True))
        return replace(base, taps=steps[0][1], elevation_steps=steps * bool(base.elevation_steps))


def _check_mixable(scenario: Scenario, law: MatrixLaw) -> None:
    name = "[mimo]" if scenario.mimo else "[polarization]"
    forms = [form for taps in law.base.distinct_taps for form in taps.forms]
    sources = [path.source for form in forms for path in paths(form)]
    if any(isinstance(source, Chi | Student) for source in sources):
        raise ScenarioError(
            f"{name} mixes Gaussian scatter, and Nakagami and Student scatter would not keep their "
            "law. Use rice, with the K that formulas.k_from_m gives, or loo."
        )
    if isinstance(scenario.model, PastTheZenith):
        raise ScenarioError(
            f"{name} gives all waves one matrix, and a building's rays differ in direction and "
            "polarisation. Remove it, or use ntn-cdl."
        )
    complex_valued = np.abs(law.covariances[0].imag).max() > 1e-9
    if complex_valued and any(isinstance(source, Elliptical) for source in sources):
        raise ScenarioError(
            "Hoyt scatter has a fixed ellipse, so it cannot have a complex correlation, nor "
            f"Faraday rotation between circular ports. Change {name}, or use circular scatter."
        )
    entries = math.prod(law.shape)
    if entries * len(law.base.taps.forms) > MAX_GAINS:
        raise ScenarioError(
            f"The matrices of all taps have more than the limit of {MAX_GAINS} entries together. "
            "Use fewer antennas or taps."
        )
    check_size(law.base.taps, law.base.sinusoids * entries)


def _notes(law: MatrixLaw, scenario: Scenario) -> Iterator[str]:
    mimo = scenario.mimo
    if not mimo or isinstance(scenario.model, NtnCdl):
        return
    forms = (form for taps in law.base.distinct_taps for form in taps.forms)
    waves = any(isinstance(path.source, Wave) for form in forms for path in paths(form))
    if mimo.direct_matrix and not waves:
        yield "mimo.direct_matrix has no effect: this model has no direct wave"
    elif waves and not mimo.direct_matrix and min(law.shape) > 1:
        yield "The direct wave is the same in every entry, so it carries one stream only"
    if (mimo.transmit_correlation or mimo.receive_correlation) and not law.base.scatter:
        yield "The correlations of [mimo] have no effect: this model has no scatter"
    elif max(law.shape) == 1 and (mimo.transmit_correlation or mimo.receive_correlation):
        yield "The correlations of [mimo] have no effect: set its transmit or receive above 1"
    elif not (mimo.transmit_correlation and mimo.receive_correlation):
        for end in ("transmit", "receive"):
            if getattr(mimo, end) == 1 and getattr(mimo, f"{end}_correlation"):
                yield f"mimo.{end}_correlation has no effect: that end has one antenna"


def bundle_of_entries(scenario: Scenario, base: LinkPlan) -> Bundle:
    """The entries of a scenario's matrix. Any other scenario has just its link."""
    model = scenario.model
    notes = list(base.notes)
    ports = None
    if isinstance(model, NtnCdl):
        law, ports = cdl_law(scenario, base, notes)
    elif scenario.mimo:
        law = mimo_law(scenario.mimo, base)
    elif scenario.polarization:
        law = polarization_law(scenario, base, notes)
    else:
        return Bundle((base,))
    _check_mixable(scenario, law)
    law = replace(law, base=replace(base, notes=(*notes, *_notes(law, scenario))))
    scatter = None if ports else _mixing(law.covariances[0])
    shadowing = None if law.shadowing is None else _mixing(law.shadowing)
    entries = (_Entry(law, n, scatter, shadowing, ports) for n in range(math.prod(law.shape)))
    elements = isinstance(model, NtnCdl) and (model.receive_elements or model.transmit_elements)
    is_matrix = scenario.mimo or scenario.polarization or elements
    return Bundle(tuple(entry.plan for entry in entries), matrix=law if is_matrix else None)
