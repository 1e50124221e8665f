"""What every kind of [place] has."""

from typing import Annotated, Any, ClassVar

from pydantic import SerializeAsAny

from lmssim._plan.sky import Sky
from lmssim.errors import ScenarioError
from lmssim.scenario._base import Description, by_kind
from lmssim.scenario._given_states import Name
from lmssim.scenario._values import Seed, number


class Place(Description):
    """The base class of everything that can stand under [place].

    A place decides when the path is blocked, in place of a model's own chain of states.

    Args:
        antenna_height_m: The antenna's height above the ground.
        clear_state: The model's state while the path is clear. Without it, the strongest.
        blocked_state: Its state while the path is blocked. Without it, the weakest.
        tree_state: Its state behind trees. Without it, the middle one of three or more, or else
            the blocked state.
        seed: Fixes what is random in the place, so that only the fading changes with the
            scenario's seed. Without it, the scenario's.
    """

    # Whether the scenario needs a speed or a route.
    _needs_speed: ClassVar[bool] = True

    antenna_height_m: Annotated[float, number(0.01, 1000)] = 1.5
    clear_state: Name | None = None
    blocked_state: Name | None = None
    tree_state: Name | None = None
    seed: Seed | None = None

    def _is_random(self) -> bool:
        """Whether the seed changes anything."""
        return True

    def _check_antenna(self, left_m: float, up_m: float) -> None:
        """Refuses an antenna that cannot be so far from the vehicle's own point."""

    def _sky(self, scenario: Any, length_m: float) -> Sky:
        """For a drive that is at most this long. `seed` is set, if the place is random.

        A longer drive must begin with the same sky.
        """
        raise ScenarioError(f"{type(self).__name__} is not a place. Use one of lmssim's kinds.")


AnyPlace = Annotated[SerializeAsAny[Place], by_kind(Place)]
