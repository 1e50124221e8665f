"""The route as a mixture of pieces: a state, a blend of two, a ramp, or a step between two.

Within a piece the gain is a sum of sources, whose weights depend on a few variables. Every
variable is a standard normal number, which a weight maps onto the distribution that it needs.
"""

import math
import operator
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from lmssim.scenario._form import Fading, Form, Path, Redrawn, Source, Switching
from lmssim.scenario._plan import Plan
from lmssim.scenario._visits import loo_parameters, ramp_m
from lmssim.theory._chains import law_of
from lmssim.theory._draws import thin
from lmssim.theory._spectra import slow_pace
from lmssim.units import NEPERS_PER_DB, Floats

# Two entries beside the variables: metres ahead of the point, and 1 on the far side of a step.
AHEAD, AFTER = "ahead", "after"
_MOST_PIECES, _MOST_PAIRS = 400, 48

Values = Mapping[Hashable, Any]
Weight = Callable[[Values], Any]


@dataclass(frozen=True)
class Variable:
    name: Hashable
    # "normal", or "uniform" or "angle" where only its rank is used.
    kind: str = "normal"
    # The standard deviation of its slope, per second.
    pace: float = 0.0
    # Where the weights have a corner.
    corner: float = 0.0


@dataclass(frozen=True)
class Term:
    """A source, or a form that is yet to be expanded, times the product of some weights."""

    column: int
    source: Source | Form
    factors: tuple[Weight, ...] = ()

    def weight(self, values: Values) -> Any:
        return math.prod((factor(values) for factor in self.factors), start=1.0)


@dataclass(frozen=True)
class Piece:
    # Of the route or, for a step, per metre.
    share: float
    terms: tuple[Term, ...]
    variables: tuple[Variable, ...] = ()
    # How much likelier than by their own distribution some values of the variables are.
    biases: tuple[Weight, ...] = ()
    step: bool = False
    drifts: bool = False

    def having(self, *variables: Variable) -> "Piece":
        return replace(self, variables=tuple(dict.fromkeys((*self.variables, *variables))))

    def bias(self, values: Values) -> Any:
        return math.prod((bias(values) for bias in self.biases), start=1.0)


def _pairs(weights: Floats) -> Iterator[tuple[int, int, float]]:
    for index, weight in zip(*thin(weights.ravel(), _MOST_PAIRS), strict=True):
        yield *divmod(int(index), len(weights)), float(weight)


def _own_part(name: Hashable, reach_m: float, values: Values) -> Any:
    return (1 + ndtr(values[name]) + values[AHEAD] / reach_m) / 2


def _after(values: Values) -> Any:
    return values[AFTER]


def _switched(piece: Piece, form: Switching) -> Iterator[Piece]:
    law, chain = law_of(form), form.chain

    def variant(share: float, *parts: tuple[int, tuple[Weight, ...]], **changes: Any) -> Piece:
        terms: list[Term] = []
        for term in piece.terms:
            if isinstance(term.source, Switching) and term.source.chain == chain:
                states = term.source.states
                terms += [Term(term.column, states[n], term.factors + more) for n, more in parts]
            else:
                terms.append(term)
        return replace(piece, share=piece.share * share, terms=tuple(terms), **changes)

    def between(share: float, own: int, other: int, part: Weight, **changes: Any) -> Piece:
        return variant(share, (own, (part,)), (other, (lambda v: 1 - part(v),)), **changes)

    flows = law.flows + law.flows.T
    np.fill_diagonal(flows, 0)
    reaches_m, classes = law.reaches_m
    blended = flows[:, :, None] * (reaches_m * classes)[:, None]
    for state, share in enumerate(law.shares - blended.sum(axis=(1, 2))):
        yield variant(max(share, 0), (state, ()))
    place = Variable((chain.stream, "blend"), "uniform")
    for index, share in zip(*thin(blended.ravel(), _MOST_PAIRS), strict=True):
        own, other, kind = map(int, np.unravel_index(index, blended.shape))
        part = partial(_own_part, place.name, reaches_m[own, kind])
        yield between(share, own, other, part, drifts=True).having(place)
    if chain.blend_m == 0 and not piece.step:
        for own, other, rate in _pairs(np.triu(flows)):
            yield between(rate, own, other, _after, step=True)


def _redrawn(piece: Piece, form: Redrawn, plan: Plan) -> Iterator[Piece]:
    law, shadowing = law_of(form), _slow(form.shadowing, plan)

    def visit(state: int, side: int) -> tuple[list[Variable], Weight]:
        own = form.laws[state]
        names = [(form.chain.stream, state, side, n) for n in range(3)]
        spreads = own.direct_std_db, own.spread_std_db, own.diffuse_std_db
        kinds = "normal" if own.quantiles == (0, 1) else "uniform", "normal", "normal"

        latest: list[Any] = [(None,) * 3, None]

        def parameters(values: Values) -> Floats:
            # Both paths, and every nudge of another variable, ask for the same arrays again.
            given, (known, found) = tuple(values.get(name, 0.0) for name in names), latest
            if not all(map(operator.is_, given, known)):
                shares = np.broadcast_arrays(*map(ndtr, given))
                found = loo_parameters(own, np.clip(shares, 1e-16, 1 - 1e-15))
                latest[:] = given, found
            return found

        return [Variable(names[n], kinds[n]) for n in range(3) if spreads[n]], parameters

    def variant(share: float, parameters: Weight, **changes: Any) -> Piece:
        def direct(values: Values) -> Any:
            level, spread, _ = parameters(values)
            return np.exp(NEPERS_PER_DB * (level + spread * values[shadowing.name]))

        def diffuse(values: Values) -> Any:
            return np.exp(NEPERS_PER_DB * (parameters(values)[2] + form.diffuse_offset_db))

        terms = [term for term in piece.terms if term.source != form]
        for term in (term for term in piece.terms if term.source == form):
            terms.append(Term(term.column, form.wave, (*term.factors, direct)))
            terms.append(Term(term.column, form.scatter, (*term.factors, diffuse)))
        made = replace(piece, share=piece.share * share, terms=tuple(terms), **changes)
        return made.having(shadowing)

    def joined(first: int, second: int, flow: float) -> Iterator[Piece]:
        (these, before), (those, after) = visit(first, 0), visit(second, 1)
        place = Variable((form.chain.stream, "ramp"), "uniform")

        def length_m(values: Values) -> Floats:
            return ramp_m(form, after(values)[0] - before(values)[0])

        def at(part: Any, values: Values) -> list[Floats]:
            return [a + (b - a) * part for a, b in zip(before(values), after(values), strict=True)]

        def along(values: Values) -> list[Floats]:
            ahead = values[AHEAD] / np.maximum(length_m(values), 1e-7)
            return at(ndtr(values[place.name]) + ahead, values)

        share, biases = flow * law.ramps_m[first, second], piece.biases
        ramp = variant(share, along, biases=(*biases, length_m), drifts=True)
        yield ramp.having(*these, *those, place)
        if law.steps[first, second]:
            abrupt = (*biases, lambda values: length_m(values) == 0)
            step = variant(flow, lambda v: at(v[AFTER], v), biases=abrupt, step=True)
            yield from () if piece.step else (step.having(*these, *those),)

    for state, share in enumerate(law.rates * law.visit_lengths_m):
        variables, parameters = visit(state, 0)
        yield variant(share, parameters).having(*variables)
    for pair in _pairs(np.triu(law.flows) + np.tril(law.flows, -1).T):
        yield from joined(*pair)


def _slow(process: Any, plan: Plan) -> Variable:
    return Variable(process, pace=slow_pace(process, plan.wavelength_m) * plan.speed_mps)


def _path_weight(path: Path, values: Values) -> Any:
    shadow = path.shadow
    if shadow is None:
        return path.amplitude
    u, m = values[shadow.process], shadow.nakagami_m
    if m is None:
        return path.amplitude * np.exp(NEPERS_PER_DB * shadow.std_db * u)
    power = np.where(u < 0, gammaincinv(m, ndtr(u)), gammainccinv(m, ndtr(-u))) / m
    return path.amplitude * np.sqrt(power)


def _finished(piece: Piece, plan: Plan) -> Piece:
    """With each sum of paths written out, and the weather on top."""
    terms: list[Term] = []
    for term in piece.terms:
        if not isinstance(term.source, Fading):
            terms.append(term)
            continue
        for path in term.source.paths:
            factors: tuple[Weight, ...] = (*term.factors, partial(_path_weight, path))
            terms.append(Term(term.column, path.source, factors))
            piece = piece.having(_slow(path.shadow.process, plan)) if path.shadow else piece
    if sky := plan.sky:
        mean, std = sky.envelope_mean, math.sqrt(sky.envelope_variance)
        if std:
            pace = math.sqrt(2) / sky.correlation_s
            piece = piece.having(Variable("weather", pace=pace, corner=-mean / std))

        def weather(values: Values) -> Any:
            return np.abs(mean + std * values.get("weather", 0.0))

        terms = [replace(term, factors=(*term.factors, weather)) for term in terms]
    return replace(piece, terms=tuple(terms))


def _thinned(pieces: Sequence[Piece]) -> list[Piece]:
    kept = []
    for step in (False, True):
        weights = np.array([piece.share * (piece.step == step) for piece in pieces])
        indices, shares = thin(weights, _MOST_PAIRS if step else _MOST_PIECES)
        kept += [replace(pieces[n], share=s) for n, s in zip(indices, shares, strict=True)]
    return kept


def expand(forms: Sequence[Form], plan: Plan) -> list[Piece]:
    """The pieces of several forms at once, so that those with one chain change state together."""
    pieces = [Piece(1.0, tuple(Term(column, form) for column, form in enumerate(forms)))]
    while True:
        expanded: list[Piece] = []
        for piece in pieces:
            sources = (term.source for term in piece.terms)
            match next((s for s in sources if isinstance(s, Switching | Redrawn)), None):
                case Switching() as form:
                    expanded += _switched(piece, form)
                case Redrawn() as redrawn:
                    expanded += _redrawn(piece, redrawn, plan)
                case _:
                    expanded.append(piece)
        if len(expanded) == len(pieces) and all(
            a is b for a, b in zip(expanded, pieces, strict=True)
        ):
            return [_finished(piece, plan) for piece in pieces]
        pieces = _thinned(expanded)
