"""The common form. Every model reduces to it, and it is all that synthesis and theory read.

A gain is a sum of paths. Each path is a source (a plane wave or scatter) at some level, and may
be shadowed. States choose between such sums along the route. Equal objects stand for the same
random process: two paths with equal shadowing streams fade together.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.scenario._state_durations import Length
from lmssim.units import NEPERS_PER_DB, Floats, States


@dataclass(frozen=True)
class Wave:
    r"""A plane wave of unit amplitude, $e^{j (\phi + 2 \pi r x / \lambda)}$ after a distance $x$.

    Args:
        phase_rad: Its phase $\phi$ at the start.
        doppler_ratio: Its Doppler $r$ over the maximum Doppler. Without it, the wave has the
            Doppler of the satellite's direction, also along a pass or a route.

    >>> from lmssim.modelling import Wave
    >>> Wave(doppler_ratio=-1).phase_rad
    0.0
    """

    phase_rad: float = 0.0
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
    """A source at some level, which may be shadowed. `Context.direct` and `diffuse` give two kinds.

    Args:
        source: A `Wave`, or the source of a path that `Context.diffuse` gave.
        level_db: Its mean power or, with shadowing, its median power.
        shadow: What `Context.shadow` gave.

    >>> from lmssim.modelling import Path, Wave
    >>> round(Path(Wave(), -20).amplitude, 3)
    0.1
    """

    source: Source
    level_db: float
    shadow: Shadow | None = None

    @property
    def amplitude(self) -> float:
        """The level as an amplitude."""
        return math.exp(self.level_db * NEPERS_PER_DB)


@dataclass(frozen=True)
class Fading:
    """The gain of one tap in one state: the sum of its paths.

    Args:
        paths: Each `Path`. With none the tap is silent.

    >>> from lmssim.modelling import Fading, Path, Wave
    >>> len(Fading((Path(Wave(), 0), Path(Wave(doppler_ratio=-1), -6))).paths)
    2
    """

    paths: tuple[Path, ...] = ()


@dataclass(frozen=True, eq=False)
class StateSequence:
    """A given sequence of states, each unlike the one before, and where each ends."""

    states: States
    ends_m: Floats
    # Above 0, the states run on time: a second counts as so many metres, whatever the vehicle does.
    clock_mps: float = 0.0
    # Whether a place gave them. They are then those of this very antenna, wherever it is.
    of_place: bool = False

    @property
    def lengths_m(self) -> Floats:
        return np.diff(self.ends_m, prepend=0)

    def at(self, x_m: Floats) -> States:
        return self.states[self.ends_m[:-1].searchsorted(x_m, "right")]


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Of a part of a sequence: its state probabilities, and its changes per metre."""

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
    """Loo fading whose parameters are drawn at each sojourn in a state, as in ITU-R P.681.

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
