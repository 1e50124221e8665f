"""A skyline round a parked terminal."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lmssim._plan.caution import Caution, no_effect
from lmssim._plan.sky import Chances, Sight, Sky, behind
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._place import Place
from lmssim.scenario._values import number
from lmssim.units import Floats

MAX_BEARINGS = 36_001


class Horizon(Place):
    r"""A skyline round a parked terminal.

    $$\text{blocked} \iff \theta < s(\phi)$$

    The skyline $s$ runs straight between its points, and round the circle from the last to the
    first. A bearing that is given twice in a row is a vertical edge. The points go clockwise from
    any start, unless three or more bearings show that they go anticlockwise.

    Args:
        azimuths_deg: The compass bearing $\phi$ of each point, clockwise from north.
        elevations_deg: The skyline's elevation at each.
        soft_edge_deg: The standard deviation of the skyline's error. With it, blockage near the
            skyline is drawn at random.
        antenna_height_m: Has no effect, as the skyline is that which the antenna sees.
        clear_state: The model's state while the path is clear. Without it, the strongest.
        blocked_state: Its state while the path is blocked. Without it, the weakest.
        tree_state: Has no effect, as a skyline has no trees.
        seed: Fixes the draws at a soft edge. Without it, the scenario's.

    >>> place = Horizon(azimuths_deg=[0, 180], elevations_deg=[10, 70])
    >>> print(Channel(load("lutz-city", place=place, azimuth_deg=180)).states(0, 2))
    [1 1]
    """

    _needs_speed: ClassVar[bool] = False

    kind: Literal["horizon"] = "horizon"
    azimuths_deg: Annotated[
        tuple[Annotated[float, number(-360, 720)], ...],
        Field(min_length=1, max_length=MAX_BEARINGS),
    ]
    elevations_deg: tuple[Annotated[float, number(-90, 90)], ...]
    soft_edge_deg: Annotated[float, number(0, 45)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.elevations_deg) != len(self.azimuths_deg):
            raise KeyProblem("elevations_deg", "needs one value for each of azimuths_deg.")
        if max(self.azimuths_deg) - min(self.azimuths_deg) > 360:
            raise KeyProblem("azimuths_deg", "go round more than once. Keep one turn.")
        self._points()
        return self

    def _points(self) -> Floats:
        """Rising bearings and their elevations, (2, points)."""
        given = np.array([self.azimuths_deg, self.elevations_deg])
        for azimuths_deg, elevations_deg in given, given[:, ::-1]:
            turns = np.cumsum(np.diff(azimuths_deg, prepend=-np.inf) < 0)
            rising_deg = azimuths_deg + 360 * turns
            if np.ptp(rising_deg) <= 360:
                return np.array([rising_deg, elevations_deg])
        if np.unique(given[0]).size < given[0].size:
            raise KeyProblem(
                "azimuths_deg",
                "repeat a bearing and are in no order, so the sides of that edge are not known. "
                "List the points clockwise.",
            )
        return given[:, np.argsort(given[0])]

    def _is_random(self) -> bool:
        return self.soft_edge_deg > 0

    def _sky(self, scenario: Any, length_m: float) -> Sky:
        return _Skyline(self, bool(scenario.speed_mps or scenario.route))


class _Skyline(Sky):
    # A skyline's errors are a few degrees wide.
    correlation_deg = 5.0

    def __init__(self, place: Horizon, driven: bool) -> None:
        points = place._points()  # noqa: SLF001
        self._azimuths_deg, self._elevations_deg = np.c_[points, points[:, 0] + [360, 0]]
        self._soft_edge_deg = place.soft_edge_deg
        notes = list[str]()
        if 0 < np.ptp(place.azimuths_deg) < 6.3 and np.abs(place.azimuths_deg).max() < 6.3:
            notes.append(Caution("All of place.azimuths_deg are below 6.3. Are they in radians?"))
        if driven:
            notes.append(
                "The terminal moves, and the skyline of [place] stays as it is all the way"
            )
        if place.antenna_height_m != Place.model_fields["antenna_height_m"].default:
            notes.append(
                no_effect("place.antenna_height_m", "the antenna sees the skyline as given")
            )
        if place.tree_state:
            notes.append(no_effect("place.tree_state", "a skyline has no trees"))
        self.notes = tuple(notes)

    def chances(self, sight: Sight) -> Chances:
        first_deg = self._azimuths_deg[0]
        azimuths_deg = first_deg + (sight.azimuth_deg - first_deg) % 360
        skyline_deg = np.interp(azimuths_deg, self._azimuths_deg, self._elevations_deg)
        return Chances(behind(skyline_deg, sight.elevation_deg, self._soft_edge_deg))
