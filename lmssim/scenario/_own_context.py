"""The part of a model's context that a model of one's own may rely on."""

from inspect import Signature
from typing import Any, Protocol

from lmssim._plan.form import Path
from lmssim._plan.tap_plan import Taps


class Context(Protocol):
    """What `Model.reduce` is given: a model's surroundings, and the makers of its paths.

    >>> from lmssim.modelling import Context
    >>> hasattr(Context, "direct")
    True
    """

    @property
    def scenario(self) -> Any:
        """The `Scenario`, for its `carrier_hz` and `wavelength_m`."""

    @property
    def geometry(self) -> Any:
        """The motion, as functions of an array of times.

        `direction(times_s)` is the unit vector to the satellite: forward, left and up, along a last
        axis. `elevation_deg(times_s)` is its elevation, and `position_m(times_s)` the distance
        driven.
        """

    @property
    def elevation_deg(self) -> float:
        """The satellite's. Along a pass, `reduce` is called for every step of half a degree."""

    @property
    def azimuth_deg(self) -> float:
        """Clockwise from the direction of travel, in steps of 5 degrees where it changes."""

    def direct(self, level_db: float, shadow: Any = None) -> Path:
        """The path of the direct wave, which has the Doppler of the satellite's direction.

        Args:
            level_db: Its level.
            shadow: What `shadow` gave.
        """

    def diffuse(self, level_db: float, shadow: Any = None) -> Path:
        """The path of Gaussian scatter, with the scenario's Doppler spectrum.

        Args:
            level_db: Its mean power.
            shadow: What `shadow` gave.
        """

    def shadow(self, std_db: float, suffix: str = "") -> Any:
        """Lognormal shadowing along the road, with the distance of the scenario's [shadowing].

        Args:
            std_db: Its standard deviation.
            suffix: Shadows with the same suffix fade together, and others independently.
        """

    def for_tap(self, index: int) -> "Context":
        """The context of one tap, whose scatter, shadowing and states are its own.

        Args:
            index: The tap's number. Tap 0 has those of a flat model, so echoes do not change it.
        """

    def reduce(self, model: Any) -> Taps:
        """The taps of another model, to build on.

        Args:
            model: Any model.
        """


# lmssim makes each context, so `help` should offer no arguments.
Context.__signature__ = Signature()  # type: ignore[attr-defined]
