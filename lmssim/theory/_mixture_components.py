"""The route as a mixture of components: a state, a blend of two, a ramp, or a step between two.

Within a component the gain is a sum of sources, whose weights depend on a few variables. Every
variable is a standard normal number, which a weight maps onto the distribution that it needs.
"""

import itertools
import math
import operator
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri

from lmssim._plan.chain_statistics import loo_parameters, ramp_m
from lmssim._plan.cross_fades import PARTS, power_corrections
from lmssim._plan.form import Fading, Form, Path, Redrawn, Source, Switching
from lmssim._plan.link import LinkPlan
from lmssim.theory._correlation import shadowing_slope_std
from lmssim.theory._impairments import FactorLaw, factor_law
from lmssim.theory._semi_markov import law_of
from lmssim.theory._variables import AFTER, AHEAD, Values, Variable, Weight
from lmssim.units import NEPERS_PER_DB, Floats

_MOST_COMPONENTS = 400
_MOST_PAIRS = 48


def systematic_sample(weights: Floats, most: int) -> tuple[NDArray[np.intp], Floats]:
    """At most about `most` of the indices, with weights that keep the total.

    Heavy entries are kept as they are, and the light ones are sampled systematically.
    """
    kept = np.flatnonzero(weights > 0)
    if kept.size <= most:
        return kept, weights[kept]
    heavy = weights >= 2 * weights.sum() / most
    light = np.where(heavy, 0, weights)
    count = most - int(heavy.sum())
    # The golden ratio keeps the picks from falling in step with the rows of a matrix.
    places = (np.arange(count) + (0.5 + 0.618034 * np.arange(count)) % 1) * light.sum() / count
    picks = np.minimum(np.cumsum(light).searchsorted(places), weights.size - 1)
    picked = np.bincount(picks, minlength=weights.size) * light.sum() / count
    sampled = np.where(heavy, weights, 0) + picked
    return np.flatnonzero(sampled), sampled[sampled > 0]


@dataclass(frozen=True)
class Term:
    """A source, or a form that is yet to be expanded, times the product of some weights."""

    column: int
    source: Source | Form
    factors: tuple[Weight, ...] = ()

    def weight(self, values: Values) -> Any:
        return math.prod((factor(values) for factor in self.factors), start=1.0)


@dataclass(frozen=True)
class Component:
    # Of the route or, for a step, per metre.
    share: float
    terms: tuple[Term, ...]
    variables: tuple[Variable, ...] = ()
    # How much likelier than by their own distribution some values of the variables are.
    biases: tuple[Weight, ...] = ()
    step: bool = False
    drifts: bool = False

    def having(self, *variables: Variable) -> "Component":
        return replace(self, variables=tuple(dict.fromkeys((*self.variables, *variables))))

    def bias(self, values: Values) -> Any:
        return math.prod((bias(values) for bias in self.biases), start=1.0)


def _pairs(weights: Floats) -> Iterator[tuple[int, int, float]]:
    for index, weight in zip(*systematic_sample(weights.ravel(), _MOST_PAIRS), strict=True):
        yield *divmod(int(index), len(weights)), float(weight)


def _own_part(name: Hashable, reach_m: float, values: Values) -> Any:
    return (1 + ndtr(values[name]) + values[AHEAD] / reach_m) / 2


def _correction(part: Weight, logs: Floats, values: Values) -> Any:
    return np.exp(np.interp(part(values), PARTS, logs))


def _after(values: Values) -> Any:
    return values[AFTER]


def _switched(component: Component, form: Switching) -> Iterator[Component]:
    law = law_of(form)
    chain = form.chain
    corrections = power_corrections(form)

    def variant(share: float, *parts: tuple[int, tuple[Weight, ...]], **changes: Any) -> Component:
        terms: list[Term] = []
        for term in component.terms:
            if isinstance(term.source, Switching) and term.source.chain == chain:
                states = term.source.states
                terms += [Term(term.column, states[n], term.factors + more) for n, more in parts]
            else:
                terms.append(term)
        return replace(component, share=component.share * share, terms=tuple(terms), **changes)

    def between(
        share: float, own: int, other: int, part: Weight, *both: Weight, **changes: Any
    ) -> Component:
        return variant(
            share, (own, (part, *both)), (other, (lambda v: 1 - part(v), *both)), **changes
        )

    flows = law.flows + law.flows.T
    np.fill_diagonal(flows, 0)
    reaches_m, classes = law.reaches_m
    blended = flows[:, :, None] * (reaches_m * classes)[:, None]
    for state, share in enumerate(law.shares - blended.sum(axis=(1, 2))):
        yield variant(max(share, 0), (state, ()))
    place = Variable((chain.stream, "blend"), "uniform")
    for index, share in zip(*systematic_sample(blended.ravel(), _MOST_PAIRS), strict=True):
        own, other, kind = map(int, np.unravel_index(index, blended.shape))
        part = partial(_own_part, place.name, reaches_m[own, kind])
        correction = (
            () if corrections is None else (partial(_correction, part, corrections[own, other]),)
        )
        yield between(share, own, other, part, *correction, drifts=True).having(place)
    if chain.blend_m == 0 and not component.step:
        for own, other, rate in _pairs(np.triu(flows)):
            yield between(rate, own, other, _after, step=True)


def _redrawn(component: Component, form: Redrawn, plan: LinkPlan) -> Iterator[Component]:
    law = law_of(form)
    shadowing = _shadowing_variable(form.shadowing, plan)

    def sojourn(state: int, side: int) -> tuple[list[Variable], Weight]:
        own = form.laws[state]
        names = [(form.chain.stream, state, side, n) for n in range(3)]
        stds = own.direct_std_db, own.shadow_std_jitter_db, own.diffuse_jitter_db
        kinds = "normal" if own.quantiles == (0, 1) else "uniform", "normal", "normal"

        latest: list[Any] = [(None,) * 3, None]

        def parameters(values: Values) -> Floats:
            # Both paths, and every nudge of another variable, ask for the same arrays again.
            given = tuple(values.get(name, 0.0) for name in names)
            (known, found) = latest
            if not all(map(operator.is_, given, known)):
                shares = np.broadcast_arrays(*map(ndtr, given))
                found = loo_parameters(own, np.clip(shares, 1e-16, 1 - 1e-15))
                latest[:] = given, found
            return found

        return [Variable(names[n], kinds[n]) for n in range(3) if stds[n]], parameters

    def variant(share: float, parameters: Weight, **changes: Any) -> Component:
        def direct(values: Values) -> Any:
            level, std, _ = parameters(values)
            level = level + form.direct_offset_db
            return np.exp(NEPERS_PER_DB * (level + std * values[shadowing.name]))

        def diffuse(values: Values) -> Any:
            return np.exp(NEPERS_PER_DB * (parameters(values)[2] + form.diffuse_offset_db))

        terms = [term for term in component.terms if term.source != form]
        for term in (term for term in component.terms if term.source == form):
            terms.append(Term(term.column, form.wave, (*term.factors, direct)))
            terms.append(Term(term.column, form.scatter, (*term.factors, diffuse)))
        made = replace(component, share=component.share * share, terms=tuple(terms), **changes)
        return made.having(shadowing)

    def joined(first: int, second: int, flow: float) -> Iterator[Component]:
        (these, before) = sojourn(first, 0)
        (those, after) = sojourn(second, 1)
        place = Variable((form.chain.stream, "ramp"), "uniform")

        def length_m(values: Values) -> Floats:
            return ramp_m(form, after(values)[0] - before(values)[0])

        def at(part: Any, values: Values) -> list[Floats]:
            return [a + (b - a) * part for a, b in zip(before(values), after(values), strict=True)]

        def along(values: Values) -> list[Floats]:
            ahead = values[AHEAD] / np.maximum(length_m(values), 1e-7)
            return at(ndtr(values[place.name]) + ahead, values)

        share = flow * law.ramps_m[first, second]
        biases = component.biases
        ramp = variant(share, along, biases=(*biases, length_m), drifts=True)
        yield ramp.having(*these, *those, place)
        if law.steps[first, second] and not component.step:
            abrupt = (*biases, lambda values: length_m(values) == 0)
            step = variant(flow, lambda v: at(v[AFTER], v), biases=abrupt, step=True)
            yield step.having(*these, *those)

    for state, share in enumerate(law.rates * law.sojourn_lengths_m):
        variables, parameters = sojourn(state, 0)
        yield variant(share, parameters).having(*variables)
    for pair in _pairs(np.triu(law.flows) + np.tril(law.flows, -1).T):
        yield from joined(*pair)


def _shadowing_variable(process: Any, plan: LinkPlan) -> Variable:
    return Variable(
        process, slope_std=shadowing_slope_std(process, plan.wavelength_m) * plan.speed_mps
    )


def _path_weight(path: Path, values: Values) -> Any:
    shadow = path.shadow
    if shadow is None:
        return path.amplitude
    u = values[shadow.process]
    m = shadow.nakagami_m
    if m is None:
        return path.amplitude * np.exp(NEPERS_PER_DB * shadow.std_db * u)
    power = np.where(u < 0, gammaincinv(m, ndtr(u)), gammainccinv(m, ndtr(-u))) / m
    return path.amplitude * np.sqrt(power)


def _finished(component: Component, plan: LinkPlan) -> Component:
    """With each sum of paths written out."""
    terms: list[Term] = []
    for term in component.terms:
        if not isinstance(term.source, Fading):
            terms.append(term)
            continue
        for path in term.source.paths:
            factors: tuple[Weight, ...] = (*term.factors, partial(_path_weight, path))
            terms.append(Term(term.column, path.source, factors))
            if path.shadow:
                component = component.having(_shadowing_variable(path.shadow.process, plan))
    return replace(component, terms=tuple(terms))


def _above(variable: Variable, rank: Any) -> Any:
    """The variable's value at a normal rank among its values above the floor."""
    return -ndtri(np.maximum(ndtr(-variable.floor) * ndtr(-rank), 1e-300))


def _slope_above(variable: Variable, rank: Any) -> Any:
    stretch = np.exp((rank**2 - _above(variable, rank) ** 2) / 2)
    return np.minimum(stretch / ndtr(-variable.floor), 1e12)


def _envelope(law: FactorLaw, active: Sequence[Variable], values: Values) -> Any:
    return law.envelope({**values, **{v.name: _above(v, values[v.name]) for v in active}})


def _impaired(component: Component, plans: Sequence[LinkPlan]) -> Iterator[Component]:
    """With each column's impairments on top. A variable with a floor makes two cases of it."""
    laws = {t.column: list(map(factor_law, plans[t.column].impairments)) for t in component.terms}
    every = [variable for own in laws.values() for law in own for variable in law.variables]
    lowest = {v.name: v for v in sorted(every, key=lambda variable: -variable.floor)}
    floored = [variable for variable in lowest.values() if variable.floor > -math.inf]
    component = component.having(*(v for v in every if v.floor == -math.inf))
    for above in itertools.product((False, True), repeat=len(floored)):
        active = list(itertools.compress(floored, above))
        share = math.prod(ndtr(-v.floor if v in active else v.floor) for v in floored)
        terms = tuple(
            replace(
                t, factors=(*t.factors, *(partial(_envelope, x, active) for x in laws[t.column]))
            )
            for t in component.terms
        )
        ranks = (replace(v, floor=-math.inf, slope_scale=partial(_slope_above, v)) for v in active)
        if share > 1e-15:
            yield replace(component, share=component.share * share, terms=terms).having(*ranks)


def _subsampled(components: Sequence[Component]) -> list[Component]:
    kept = []
    for step in (False, True):
        weights = np.array([one.share if one.step == step else 0.0 for one in components])
        indices, shares = systematic_sample(weights, _MOST_PAIRS if step else _MOST_COMPONENTS)
        kept += [replace(components[n], share=s) for n, s in zip(indices, shares, strict=True)]
    return kept


def expand(forms: Sequence[Form], plans: Sequence[LinkPlan]) -> list[Component]:
    """The components of several forms at once. Those with one chain change state together."""
    plan = plans[0]
    components = [Component(1.0, tuple(Term(column, form) for column, form in enumerate(forms)))]
    while True:
        expanded: list[Component] = []
        for component in components:
            sources = (term.source for term in component.terms)
            match next((s for s in sources if isinstance(s, Switching | Redrawn)), None):
                case Switching() as form:
                    expanded += _switched(component, form)
                case Redrawn() as redrawn:
                    expanded += _redrawn(component, redrawn, plan)
                case _:
                    expanded.append(component)
        if len(expanded) == len(components) and all(map(operator.is_, expanded, components)):
            return [case for one in components for case in _impaired(_finished(one, plan), plans)]
        components = _subsampled(expanded)
