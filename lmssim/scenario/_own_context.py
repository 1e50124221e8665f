"""The part of a model's context that a model of one's own may rely on."""

from typing import Any, Protocol

from lmssim._plan.form import Path
from lmssim._plan.tap_plan import Taps


class Context(Protocol):
    """What `Model.reduce` is given: a model's surroundings, and the makers of its paths.

    Attributes:
        scenario: The `Scenario`, for its `carrier_hz` and `wavelength_m`.
        geometry: The motion. `direction(times_s)` is the unit vector to the satellite: forward,
            left and up, along a last axis. `elevation_deg(times_s)` is its elevation, and
            `position_m(times_s)` the distance driven. `end_s` is the latest time that counts.
        elevation_deg: The satellite's elevation. Along a pass, `reduce` is called for every step
            of half a degree, and the results are cross-faded.
        azimuth_deg: Its bearing, clockwise from the direction of travel, in steps of 5 degrees
            where it changes.

    >>> from lmssim.modelling import Context
    >>> hasattr(Context, "direct")
    True
    """

    @property
    def scenario(self) -> Any: ...

    @property
    def geometry(self) -> Any: ...

    @property
    def elevation_deg(self) -> float: ...

    @property
    def azimuth_deg(self) -> float: ...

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
