"""What a model gives: taps, each with its own fading, delay, gain and direction."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._plan.form import (
    Form,
    gaussians,
    paths,
)
from lmssim._plan.moving import OfTime
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim.units import Floats

# Forward, to the left and up, from the vehicle's reference point.
Position = tuple[float, float, float]


@dataclass(frozen=True)
class TapPlan:
    r"""One tap of a channel.

    $$h_k(t) = a(u_k(t)) \, g_k(t) \, f_k(t), \quad y(t) = \sum_k h_k(t) \, x(t - \tau_k(t))$$

    Here $a$ is the response of the antenna. The delay, the gain, the direction and the polarisation
    are each a constant or a function of time. Such a function takes an array of seconds of any
    shape, and gives a value for each. It is also called a little outside the channel's time.

    Args:
        fading: $f_k$, a `Fading`, or the fading of a tap that `Context.reduce` gave.
        delay_s: $\tau_k$, which is never negative. One tap without it makes a flat channel.
        gain: $g_k$, a complex amplitude. It must hold the carrier's phase
            $e^{-j 2 \pi f_c \tau_k}$, as the delay alone turns nothing. Without it, 1.
        direction: $u_k$, the vector towards where the tap comes from: forward, left and up, along
            a last axis. It gives each antenna its phase and its pattern's gain. Without it, the
            antennas see the tap as they see any model.
        polarization: With a direction, the 2 x 2 matrix that takes the vertical and horizontal
            field that was sent to that which arrives. It counts under [polarization] alone.
            Without it, the identity.
        name: What `verify` calls the tap.
        band_hz: The highest frequency in a gain or a polarisation that moves. It lets the
            generator interpolate, which is much faster. Without it, every sample is asked for.

    >>> from lmssim.modelling import Fading, Path, TapPlan, Wave
    >>> TapPlan(Fading((Path(Wave(), -6),)), delay_s=lambda t: 1e-7 + 1e-9 * t, name="echo").name
    'echo'
    """

    fading: Form
    delay_s: float | OfTime | None = None
    gain: complex | OfTime | None = None
    direction: Sequence[float] | OfTime | None = None
    polarization: Sequence[Sequence[complex]] | OfTime | None = None
    name: str = ""
    band_hz: float | None = None
    _: KW_ONLY
    # Where the tap is no plane wave: its gain and polarisation at another place on the vehicle.
    _nearby: Callable[[Position], tuple[Any, Any]] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Taps:
    """What a model reduces to: one `TapPlan` for each column of the gains.

    Args:
        taps: Each `TapPlan`, up to 256 of them.
        notes: Sentences for the user, which the channel has among its `notes`.
        end_s: When the channel ends, if the model holds for a limited time.
        ending: What ends there, as in "past the end of the recording".

    >>> from lmssim.modelling import Fading, TapPlan, Taps
    >>> Taps((TapPlan(Fading(), 0), TapPlan(Fading(), 1e-7))).stationary
    True
    """

    taps: tuple[TapPlan, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    end_s: float = math.inf
    ending: str = "model"

    def delays_at(self, times_s: Floats) -> Floats:
        """The delay of each tap at any instants.

        Args:
            times_s: An array of instants, of any shape.

        Returns:
            Seconds, with a last axis of taps.
        """
        delays_s = np.empty((*np.shape(times_s), len(self.taps)))
        for n, tap in enumerate(self.taps):
            delays_s[..., n] = tap.delay_s(times_s) if callable(tap.delay_s) else tap.delay_s or 0
        return delays_s

    @cached_property
    def stationary(self) -> bool:
        """False if a delay or a gain moves."""
        return not any(callable(tap.delay_s) or callable(tap.gain) for tap in self.taps)

    @cached_property
    def ergodic(self) -> bool:
        """False if a seed draws a few rays, so that only many seeds follow the theory."""
        sources = (path.source for tap in self.taps for path in paths(tap.fading))
        return not any(isinstance(g.spectrum, RaySpectrum) for s in sources for g in gaussians(s))
