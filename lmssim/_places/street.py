"""Random houses, gaps and trees along the road."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from lmssim._places.draws import place_stream
from lmssim._places.scenery import ScenePlace, Scenery, SceneSky
from lmssim._plan.caution import no_effect
from lmssim._plan.sky import Sky
from lmssim.errors import ScenarioError
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._values import number
from lmssim.units import Floats

# Of plots or trees on one side.
MAX_IN_A_ROW = 250_000
# The street begins this far behind the start and runs as far past the end: out of sight.
_BEYOND_M = 6000.0
_AT_ONCE = 512

_Size = Annotated[float, number(1, 1000)]
_Spread = Annotated[float, number(0, 1000)]


class Street(ScenePlace):
    r"""Random houses, gaps and trees along the road.

    $$\text{blocked} \iff \theta < \max \arctan \frac{H - h}{t}$$

    The maximum is over the walls in the satellite's bearing, with roofs at $H$ and level distances
    $t$. Each side is a row of plots, and each plot a house or a gap. Sizes are normal, and
    truncated at their limits. The street turns with the route. The defaults are the scenery of
    DLR's urban car example, version 3.0, but for `house_depth_m`, which is assumed.

    Args:
        width_m: The distance between the two rows of fronts.
        offset_m: How far the vehicle drives to the right of the middle. Negative is to the left.
        antenna_height_m: The antenna's height $h$ above the ground.
        house_width_m: The mean width of a house along the road, before truncation.
        house_width_std_m: Its standard deviation.
        house_min_width_m: Its least value.
        house_height_m: The mean height $H$ of a house, before truncation.
        house_height_std_m: Its standard deviation.
        house_min_height_m: Its least value.
        house_max_height_m: Its largest value.
        house_depth_m: The distance from a house's front to its back.
        gap_probability: The chance that a plot is a gap. At 1 there are no houses.
        gap_width_m: The mean width of a gap, before truncation.
        gap_width_std_m: Its standard deviation.
        gap_min_width_m: Its least value.
        left_tree_spacing_m: The mean distance between the trees on the left. 0 gives none.
        right_tree_spacing_m: The same on the right.
        tree_spacing_std_m: Its standard deviation. No two trees are less than 1 m apart.
        tree_offset_m: The mean distance of a tree from the middle of the road.
        tree_offset_std_m: Its standard deviation.
        tree_height_m: The height of the top of a crown, which is an upright cylinder.
        trunk_height_m: The height of its base.
        crown_diameter_m: Its diameter.
        tree_loss_db_per_m: The loss within it. A path that loses 3 dB or more is behind trees.
        soft_edge_deg: The standard deviation of the skyline's error. With it, blockage near the
            skyline is drawn at random.
        clutter_share: The share of the road that other things block, at an elevation of 45 degrees.
        clutter_m: How far along the road clutter and the skyline's error stay alike.
        clear_state: The model's state while the path is clear. Without it, the strongest.
        blocked_state: Its state while the path is blocked. Without it, the weakest.
        tree_state: Its state behind trees. Without it, the middle one of three or more, or else
            the blocked state.
        seed: Fixes the street. Without it, the scenario's.

    >>> place = Street(house_min_height_m=15, gap_probability=0)
    >>> print(Channel(load("lutz-city", place=place, azimuth_deg=90)).states(0, 2))
    [1 1]
    """

    kind: Literal["street"] = "street"
    antenna_height_m: Annotated[float, number(0.01, 1000)] = 2.0
    width_m: _Size = 24.0
    offset_m: Annotated[float, number(-500, 500)] = 5.0
    house_width_m: _Size = 22.0
    house_width_std_m: _Spread = 25.0
    house_min_width_m: _Size = 10.0
    house_height_m: _Size = 16.0
    house_height_std_m: _Spread = 6.4
    house_min_height_m: _Spread = 4.0
    house_max_height_m: _Size = 50.0
    house_depth_m: Annotated[float, number(1, 100)] = 15.0
    gap_probability: Annotated[float, number(0, 1)] = 0.18
    gap_width_m: _Size = 27.0
    gap_width_std_m: _Spread = 25.0
    gap_min_width_m: _Size = 10.0
    left_tree_spacing_m: _Spread = 60.0
    right_tree_spacing_m: _Spread = 40.0
    tree_spacing_std_m: _Spread = 20.0
    tree_offset_m: _Spread = 8.0
    tree_offset_std_m: _Spread = 2.0
    tree_height_m: Annotated[float, number(0.1, 150)] = 8.0
    trunk_height_m: Annotated[float, number(0, 150)] = 2.0
    crown_diameter_m: Annotated[float, number(0.1, 50)] = 5.0
    tree_loss_db_per_m: Annotated[float, number(0, 100)] = 1.1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.offset_m) >= self.width_m / 2:
            raise KeyProblem(
                "offset_m",
                f"= {self.offset_m:g} puts the vehicle among the houses, whose fronts are "
                f"{self.width_m / 2:g} m from the middle. Make it smaller, or width_m larger.",
            )
        for low, high in (
            ("house_min_width_m", "house_width_m"),
            ("house_min_height_m", "house_height_m"),
            ("house_height_m", "house_max_height_m"),
            ("gap_min_width_m", "gap_width_m"),
            ("trunk_height_m", "tree_height_m"),
        ):
            if (least := getattr(self, low)) > (most := getattr(self, high)):
                raise KeyProblem(
                    low, f"= {least:g} is above {high} = {most:g}. Change one of them."
                )
        for key in "left_tree_spacing_m", "right_tree_spacing_m":
            if 0 < getattr(self, key) < 1:
                raise KeyProblem(key, "must be at least 1, or 0 for no trees.")
        return self

    def _check_antenna(self, left_m: float, up_m: float) -> None:
        super()._check_antenna(left_m, up_m)
        if abs(self.offset_m - left_m) >= self.width_m / 2:
            raise ScenarioError(
                f"An antenna with left_m = {left_m:g} is among the houses. Move it, or change "
                "place.offset_m or place.width_m."
            )

    def _idle_keys(self) -> Iterator[str]:
        treeless = not (self.left_tree_spacing_m or self.right_tree_spacing_m)
        for lacking, beginnings, what in (
            (self.gap_probability == 1, ("house_", "gap_w", "gap_m"), "houses"),
            (self.gap_probability == 0, ("gap_w", "gap_m"), "gaps"),
            (treeless, ("tree_", "trunk_", "crown_"), "trees"),
        ):
            for key, field in Street.model_fields.items():
                if lacking and key.startswith(beginnings) and getattr(self, key) != field.default:
                    yield no_effect(f"place.{key}", f"this street has no {what}")

    def _sky(self, scenario: Any, length_m: float) -> Sky:
        walls = np.concatenate([self._walls(side, length_m) for side in (-1, 1)])
        trees = np.concatenate([self._trees(side, length_m) for side in (-1, 1)])
        scenery = Scenery(walls, np.arange(len(walls)) // 4, trees, self.tree_loss_db_per_m)
        sky = _StreetSky(self, scenery)
        sky.offset_m = self.offset_m
        sky.notes += tuple(self._idle_keys())
        return sky

    def _row(
        self, name: str, length_m: float, widths_m: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Three uniform numbers for each thing in a row, and the places between the things."""
        random = place_stream(self.seed or 0, f"street/{name}")
        draws, steps_m, end_m = list[Floats](), [np.array([-_BEYOND_M])], -_BEYOND_M
        while end_m < length_m + _BEYOND_M:
            if len(draws) * _AT_ONCE >= MAX_IN_A_ROW:
                raise ScenarioError(
                    f"{length_m / 1e3:,.0f} km of this street have more than the limit of "
                    f"{MAX_IN_A_ROW:,} {name.split()[0]} on one side. "
                    "Shorten duration_s or the route."
                )
            draws.append(random.random((3, _AT_ONCE)))
            steps_m.append(widths_m(draws[-1]))
            end_m += steps_m[-1].sum()
        return np.hstack(draws), np.cumsum(np.concatenate(steps_m))

    def _walls(self, side: int, length_m: float) -> Floats:
        """The road runs along y. `side` is -1 for the left and 1 for the right."""

        def widths_m(draws: Floats) -> Floats:
            house = self.house_width_m, self.house_width_std_m, self.house_min_width_m
            gap = self.gap_width_m, self.gap_width_std_m, self.gap_min_width_m
            is_gap = draws[0] < self.gap_probability
            return np.where(is_gap, _normal(draws[1], *gap), _normal(draws[1], *house))

        draws, edges_m = self._row(f"plots {side}", length_m, widths_m)
        built = np.flatnonzero(draws[0] >= self.gap_probability)
        limits_m = self.house_min_height_m, self.house_max_height_m
        roofs_m = _normal(draws[2, built], self.house_height_m, self.house_height_std_m, *limits_m)
        west_m, east_m = sorted(side * (self.width_m / 2 + np.array([0, self.house_depth_m])))
        x_m = np.array([west_m, east_m, east_m, west_m, west_m])
        y_m = edges_m[np.add.outer(built, [0, 0, 1, 1, 0])]
        columns = x_m[:-1], y_m[:, :-1], x_m[1:], y_m[:, 1:], np.zeros(1), roofs_m[:, None]
        return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 6)

    def _trees(self, side: int, length_m: float) -> Floats:
        spacing_m = self.right_tree_spacing_m if side > 0 else self.left_tree_spacing_m
        if not spacing_m:
            return np.empty((0, 5))
        law = spacing_m, self.tree_spacing_std_m, 1.0
        draws, y_m = self._row(f"trees {side}", length_m, lambda draws: _normal(draws[0], *law))
        x_m = side * _normal(draws[1], self.tree_offset_m, self.tree_offset_std_m, 0)
        crown_m = self.crown_diameter_m / 2, self.trunk_height_m, self.tree_height_m
        return np.column_stack([x_m, y_m[1:], np.tile(crown_m, (x_m.size, 1))])


def _normal(uniform: Floats, mean: float, std: float, least: float, most: float = np.inf) -> Floats:
    """The quantiles of a truncated normal law."""
    from scipy.special import ndtr, ndtri

    if not std:
        return np.full(uniform.shape, mean)
    low, high = ndtr((np.array([least, most]) - mean) / std)
    return np.clip(mean + std * ndtri(low + uniform * (high - low)), least, most)


class _StreetSky(SceneSky):
    """The street is straight, and the sky turns round it as the vehicle turns."""

    offset_m: float

    def track(self, along_m: Floats, heading_deg: Floats) -> tuple[Floats, Floats, Floats]:
        return np.full(np.shape(along_m), self.offset_m), along_m, np.zeros(np.shape(along_m))
