"""The common form. Every model reduces to it, and it is all that synthesis and theory read.

A gain is a sum of paths. Each path is a source (a plane wave or scatter) at some level, and may
be shadowed. States choose between such sums along the route. Equal objects stand for the same
random process: two paths with equal shadowing streams fade together.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.scenario._state_durations import Length
from lmssim.units import NEPERS_PER_DB, Floats, States

MAX_TAPS = 256


@dataclass(frozen=True)
class Wave:
    """A plane wave of unit amplitude."""

    phase_rad: float = 0.0
    # Its Doppler over the maximum Doppler. None follows the direction of the satellite.
    doppler_ratio: float | None = None


@dataclass(frozen=True, eq=False)
class Mixing:
    """Makes the processes of a matrix's entries from as many independent ones."""

    # Each entry's row of weights, which has the norm 1.
    root: Any = field(repr=False)

    @cached_property
    def independent(self) -> bool:
        return bool(np.allclose(self.root, np.eye(len(self.root)), 0, 1e-12))


@dataclass(frozen=True)
class Gaussian:
    """A circular Gaussian process of unit power. `link`, `tap` and `slot` name its randomness."""

    link: int
    tap: int
    slot: int
    spectrum: Spectrum
    # Its own maximum Doppler frequency over the scenario's.
    doppler_ratio: float = 1.0
    # In a matrix channel: how it is correlated with the other entries, and which it belongs to.
    mixing: Mixing | None = field(default=None, repr=False)
    entry: int = field(default=0, repr=False)


@dataclass(frozen=True)
class Elliptical:
    """Hoyt scatter of unit power: the real part of one process and the imaginary of another."""

    in_phase: Gaussian
    quadrature: Gaussian
    q: float
    phase_rad: float = 0.0

    @property
    def scales(self) -> tuple[float, float]:
        """What multiplies the real part and the imaginary part."""
        scale = math.sqrt(2 / (1 + self.q**2))
        return scale, scale * self.q


@dataclass(frozen=True)
class Chi:
    """Nakagami scatter of unit power.

    Its power is a sum of squared real Gaussians, the last of which may be weighted down, taken
    by an inverse CDF to the gamma distribution. Where 2 m is whole the map does nothing.

    Up to m = 1 the phase is that of the first process. Above, it is that of a dominant wave:
    2 pi turn_ratio x + sign(turn_ratio) (r(x + lead) - r(x - lead)) / 2, where r is the envelope,
    and x and `lead` are in wavelengths. The second term is close to the Hilbert transform of the
    envelope, so it folds the envelope's sidebands to the side that lies within the Doppler band.
    """

    parts: tuple[Gaussian, ...]
    m: float
    whole_squares: int
    last_weight: float
    turn_ratio: float = 0.0
    lead: float = 0.0

    @property
    def exact(self) -> bool:
        return self.last_weight == 0 and self.whole_squares == 2 * self.m


@dataclass(frozen=True)
class Student:
    """Scatter of unit power whose two components are taken by an inverse CDF to Student's t."""

    part: Gaussian
    degrees: int


Source = Wave | Gaussian | Elliptical | Chi | Student


def gaussians(source: Source) -> tuple[Gaussian, ...]:
    """The processes that a source is made from."""
    match source:
        case Gaussian():
            return (source,)
        case Elliptical():
            return tuple(dict.fromkeys((source.in_phase, source.quadrature)))
        case Chi():
            return source.parts
        case Student():
            return (source.part,)
    return ()


@dataclass(frozen=True)
class ShadowingProcess:
    """A real Gaussian process of unit variance along the route."""

    stream: str
    kind: str
    correlation_m: float
    # As for scatter.
    mixing: Mixing | None = field(default=None, repr=False)
    entry: int = field(default=0, repr=False)


@dataclass(frozen=True)
class Shadow:
    """A slow factor: lognormal with median 1 or, given `nakagami_m`, Nakagami of unit power."""

    process: ShadowingProcess
    std_db: float = 0.0
    nakagami_m: float | None = None


@dataclass(frozen=True)
class Path:
    source: Source
    level_db: float
    shadow: Shadow | None = None

    @property
    def amplitude(self) -> float:
        return math.exp(self.level_db * NEPERS_PER_DB)


@dataclass(frozen=True)
class Fading:
    """One state's gain: the sum of its paths. With none it is silent."""

    paths: tuple[Path, ...] = ()


@dataclass(frozen=True, eq=False)
class StateSequence:
    """A given sequence of states, each unlike the one before, and where each ends."""

    states: States
    ends_m: Floats

    @property
    def lengths_m(self) -> Floats:
        return np.diff(self.ends_m, prepend=0)

    def at(self, x_m: Floats) -> States:
        return self.states[self.ends_m[:-1].searchsorted(x_m, "right")]


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Of a part of a sequence: its share of time in each state, and its changes per metre."""

    shares: Floats
    flows: Floats


@dataclass(frozen=True)
class Chain:
    """A semi-Markov process along the route."""

    stream: str
    jumps: tuple[tuple[float, ...], ...]
    lengths: tuple[Length, ...]
    # A blend is centred on the change of state and reaches at most the middle of either sojourn.
    blend_m: float = 0.0
    # A state whose sojourn begins at the start, in place of a stationary start.
    initial: int | None = field(default=None, repr=False)
    # States that are given and not drawn, and the part of them that a segment of theory covers.
    sequence: StateSequence | None = field(default=None, repr=False)
    occupancy: Occupancy | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Switching:
    """One form for each state of a chain. Gains are cross-faded over a blend."""

    chain: Chain
    states: tuple["Form", ...]
    # On a tap of a delay line: E[h_i conj h_k] of each two states, summed over all the taps.
    cross_powers: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class SojournLaw:
    """How the Loo parameters of a state are drawn at each sojourn, all in dB.

    The direct level M is normal, cut to lie between two of its quantiles. The spread and the
    diffuse power are straight lines in M, each plus its own normal error.
    """

    direct_mean_db: float
    direct_std_db: float
    quantiles: tuple[float, float]
    shadow_std_line: tuple[float, float]
    diffuse_line: tuple[float, float]
    shadow_std_jitter_db: float = 0.0
    diffuse_jitter_db: float = 0.0


@dataclass(frozen=True)
class Redrawn:
    """Loo fading whose parameters are drawn at each sojourn to a state, as in ITU-R P.681.

    Between two sojourns lies an extra ramp of `ramp_line[0] |change of M| + ramp_line[1]` metres,
    along which the parameters move linearly in dB.
    """

    chain: Chain
    laws: tuple[SojournLaw, ...]
    ramp_line: tuple[float, float]
    wave: Wave
    scatter: Gaussian
    shadowing: ShadowingProcess
    # What the antenna takes off each part. Neither changes the states or their ramps.
    diffuse_offset_db: float = 0.0
    direct_offset_db: float = 0.0


Form = Fading | Switching | Redrawn


def paths(form: Form) -> Iterator[Path]:
    """Every path in any state. A redrawn form shows its sources and processes, not its levels."""
    match form:
        case Fading():
            yield from form.paths
        case Switching():
            for state in form.states:
                yield from paths(state)
        case Redrawn():
            yield from (Path(form.wave, 0, Shadow(form.shadowing)), Path(form.scatter, 0))


def state_forms(
    form: Form, place: tuple[int, ...] = ()
) -> Iterator[tuple[tuple[int, ...], Switching | Redrawn]]:
    """Every form with states, after the states that lead down to it."""
    if not isinstance(form, Fading):
        yield place, form
    if isinstance(form, Switching):
        for index, state in enumerate(form.states):
            yield from state_forms(state, (*place, index))


@dataclass(frozen=True)
class Taps:
    """A model's forms, one for each delay. A flat model has one form and no delays."""

    forms: tuple[Form, ...]
    delays_s: tuple[float, ...] | None = None
    # The chain that `states` reports, and the name of each of its states.
    labelled: Switching | Redrawn | None = None
    state_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    # What only the outermost model can set: a gain and a Doppler shift on all taps.
    gain_db: float = 0.0
    shift_hz: float = 0.0
    # Where `labelled` is the joint chain of several satellites: this one's state in each of its
    # states, and the chain that this one follows when seen alone.
    labels: tuple[int, ...] | None = None
    alone: Switching | None = None
    # Where the taps have models of their own: the names of each tap's states.
    tap_state_names: tuple[tuple[str, ...], ...] = ()
    # In one of several zones: where its own states begin among the names.
    first_state: int = 0

    @property
    def sequence(self) -> StateSequence | None:
        return self.labelled.chain.sequence if self.labelled else None

    def with_chain(self, **changes: Any) -> "Taps":
        """With some fields changed in the chain whose states are reported."""
        assert self.labelled
        old = self.labelled.chain
        new = replace(old, **changes)

        def changed(form: Any) -> Any:
            return replace(form, chain=new) if getattr(form, "chain", None) == old else form

        return replace(self, forms=tuple(map(changed, self.forms)), labelled=changed(self.labelled))

    def names_of(self, tap: int | None) -> tuple[str, ...]:
        """The states of one tap or, given None, those that the channel reports."""
        own = tap is not None and self.tap_state_names
        return self.tap_state_names[tap or 0] if own else self.state_names

    def chain_of(self, tap: int | None) -> Switching | Redrawn | None:
        """The form whose states those are."""
        if tap is None or not self.tap_state_names:
            return self.alone or self.labelled
        form = self.forms[tap]
        return None if isinstance(form, Fading) else form


def scatter_processes(taps: Taps) -> list[Gaussian]:
    """Every Gaussian process of any tap and state, once."""
    every = (g for form in taps.forms for path in paths(form) for g in gaussians(path.source))
    return list(dict.fromkeys(every))
