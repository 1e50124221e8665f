"""The sky as the receiver of a GNSS drive saw it."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from lmssim._places.draws import drawn_states
from lmssim._places.kriging import Kriged, mean_sky, towards
from lmssim._plan.caution import no_effect
from lmssim._plan.sky import Chances, Sight, Sky
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._packed import Packed, unpacked
from lmssim.scenario._place import Place
from lmssim.scenario._values import number
from lmssim.units import Floats

MAX_AT_ONCE = 128
MAX_SLOTS = 8_000_000
# What the columns of the two tables are multiplied by, to make them whole numbers.
EPOCH_SCALES = 1000, 100, 10
SIGHTING_SCALES = 1, 1, 10, 10, 10
# A longer step between two epochs, in usual steps, is a hole in the log.
HOLE_STEPS = 3
# The log's distances are straight between its epochs, and so are about this far off.
_SAME_PLACE_M = 0.5
# The correlation distances that are tried, on about this many rows above this elevation.
_TRIALS_M = 2.0 ** np.arange(1, 9)
_TRIAL_ROWS = 40_000
_LOW_DEG = 15


class SkyLog(Place):
    r"""The sky as a GNSS drive saw it, for any direction along that road.

    $$p(x, u) = m(u) + k(u)^T (K + 0.3 I)^{-1} (b - m),\quad k = 0.1 + 0.6 e^{-\psi / 25^\circ}$$

    The chance of blockage $p$ in the direction $u$ is the whole log's mean $m$, corrected by
    kriging from the satellites at the distance $x$. Each is blocked ($b = 1$) or clear, and $\psi$
    is the angle between two directions. Within a degree of a satellite, $p$ is what that one saw.

    Args:
        epochs: The time, distance and heading of each epoch, as read from `file`.
        sightings: Each satellite's direction and level at each epoch, as read from `file`.
        threshold_db: A satellite is blocked where it is lost, or its C/N0 over its clear level is
            at most this.
        antenna_height_m: Has no effect, as the sky is that which the log's antenna saw.
        clear_state: The model's state while the path is clear. Without it, the strongest.
        blocked_state: Its state while the path is blocked. Without it, the weakest.
        tree_state: Has no effect, as a log does not tell trees from houses.
        seed: Fixes the draws between the log's satellites. Without it, the scenario's.

    >>> load("place-log", place={"threshold_db": -6}).place.threshold_db
    -6.0
    """

    _needs_speed: ClassVar[bool] = False

    kind: Literal["log"] = "log"
    epochs: Packed
    sightings: Packed
    threshold_db: Annotated[float, number(-40, -1, above="For a fade of 10 dB, write -10.")] = -10.0

    @model_validator(mode="before")
    @classmethod
    def _check_given(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and not {"epochs", "sightings"} & keys.keys():
            raise KeyProblem("file", "is missing. Name a GNSS log, or a table of satellites.")
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        epochs, rows = unpacked(self.epochs), unpacked(self.sightings)
        if not (
            (epochs.shape[1], rows.shape[1]) == (len(EPOCH_SCALES), len(SIGHTING_SCALES))
            and min(len(epochs), len(rows)) > 1
            and (np.diff(epochs[:, :2], axis=0) >= [1, 0]).all()
            and 0 <= rows[:, 1].min() <= rows[:, 1].max() < len(epochs)
            and np.bincount(rows[:, 1]).max() <= min(MAX_AT_ONCE, MAX_SLOTS / len(epochs))
        ):
            raise KeyProblem(
                "sightings", "and epochs are not those of one log. Give the place's file instead."
            )
        return self

    def _sky(self, scenario: Any, length_m: float) -> Sky:
        return _LoggedSky(self, scenario, length_m)


def follows(epochs: Floats, times_s: Any, speeds_mps: Any) -> bool:
    """Whether a route is where the log was, for as long as both last."""
    steps_m = np.diff(times_s) * np.add(speeds_mps[1:], speeds_mps[:-1]) / 2
    known_m = np.append(0, np.cumsum(steps_m))
    logged_m = np.interp(times_s, epochs[:, 0], epochs[:, 1], np.nan, np.nan)
    apart_m = np.abs(known_m - logged_m)[np.isfinite(logged_m)]
    return bool(apart_m.size > 1 and np.median(apart_m) < 2 * _SAME_PLACE_M)


class _Trial(Sky):
    def __init__(self, forecasts: Floats, correlation_m: float) -> None:
        self._forecasts = forecasts
        self.correlation_m = correlation_m

    def chances(self, sight: Sight) -> Chances:
        return Chances(self._forecasts)


def _correlation_m(rows: Floats) -> float:
    """That with which the log's satellites, each drawn from the others, get their fades' lengths.

    The columns are satellite, distance, step, azimuth, elevation, state and forecast.
    """
    high = rows[rows[:, 4] > _LOW_DEG]
    # Whole stretches of tracks, from all over the log.
    kept = high[np.arange(len(high)) // 2000 % (1 + len(high) // _TRIAL_ROWS) == 0]
    satellite, along_m, steps_m, azimuth_deg, elevation_deg, blocked, forecasts = kept.T
    sight = Sight(0 * along_m, along_m, 0, 0, 0 * along_m, azimuth_deg, elevation_deg)

    def log_fade(down: Floats) -> float:
        """The mean over the faded metres of the logarithm of the fade that each lies in."""
        runs = np.cumsum(np.diff(2 * satellite + down, prepend=-1) != 0)
        fades_m = np.bincount(runs, steps_m * down) + 1e-9
        return float(np.average(np.log(fades_m), weights=fades_m))

    if not blocked.any():
        return Sky.correlation_m
    skies = (_Trial(forecasts, trial_m) for trial_m in _TRIALS_M)
    drawn = [
        log_fade(np.asarray(drawn_states(sky, sight, n) > 0, float)) for n, sky in enumerate(skies)
    ]
    return float(np.exp(np.interp(log_fade(blocked), np.sort(drawn), np.log(_TRIALS_M))))


class _LoggedSky(Sky):
    def __init__(self, place: SkyLog, scenario: Any, length_m: float) -> None:
        epochs = unpacked(place.epochs) / EPOCH_SCALES
        self._times_s, self._along_m, headings_deg = epochs.T
        self._headings_deg = np.unwrap(headings_deg, period=360)
        self._parked = not np.ptp(self._along_m)
        self._step_s = float(np.median(np.diff(self._times_s)))
        satellite, epoch, *angles_deg, level_db = (unpacked(place.sightings) / SIGHTING_SCALES).T
        epoch = epoch.astype(int)
        blocked = (level_db <= place.threshold_db).astype(float)
        spans_s = np.minimum(np.gradient(self._times_s), HOLE_STEPS * self._step_s)
        steps_m = np.gradient(self._along_m) / np.gradient(self._times_s) * spans_s
        # A long stop is one place, and counts as little more.
        weights = steps_m + 0.01 * spans_s
        seen = *angles_deg, self._headings_deg[epoch]
        self._mean = mean_sky(seen, blocked, weights[epoch], parked=self._parked)
        residual = blocked - self._mean(*seen)
        self._kriged = Kriged(len(epochs), epoch, towards(*angles_deg), blocked, residual)
        if not self._parked:
            road = self._along_m[epoch], steps_m[epoch]
            columns = satellite, *road, *angles_deg, blocked, blocked - self._kriged.misses
            self.correlation_m = _correlation_m(np.column_stack(columns))
        route = scenario.route
        own_route = bool(route) and follows(epochs, route.times_s, route.speeds_mps)
        self.notes = tuple(self._notes(place, own_route, length_m, angles_deg[1]))

    def _notes(
        self, place: SkyLog, own_route: bool, length_m: float, elevations_deg: Floats
    ) -> list[str]:
        notes = [
            f"The log has satellites from {elevations_deg.min():.0f} to {elevations_deg.max():.0f} "
            "degrees of elevation. Far from them, the chance of blockage is the log's mean"
        ]
        if self._parked:
            notes.append(
                "The log does not move, so its sky is looked up by time, wherever the terminal is. "
                f"After {self._times_s[-1]:.0f} s it is the log's mean for each direction"
            )
        elif not own_route:
            notes.append(
                "The terminal does not move as the log did. It is put on the log's road by the "
                "distance driven, and satellites keep their compass bearings whatever its heading"
            )
        beyond_m = length_m - self._along_m[-1]
        if not self._parked and beyond_m > max(self.correlation_m, 0.01 * length_m):
            notes.append(
                f"The log's road ends after {self._along_m[-1]:.0f} m. Past it, the chance of "
                "blockage is the log's mean for the elevation and the angle from the heading"
            )
        if place.antenna_height_m != Place.model_fields["antenna_height_m"].default:
            notes.append(
                no_effect("place.antenna_height_m", "the sky is that of the log's antenna")
            )
        if place.tree_state:
            notes.append(no_effect("place.tree_state", "a log does not tell trees from houses"))
        return notes

    def _logged_s(self, sight: Sight) -> Floats:
        """Of the times at which the log was at each place, the nearest to the sight's own."""
        if self._parked:
            return sight.times_s
        # The slope keeps the distances of a stop apart.
        rising_m = self._along_m + 1e-9 * self._times_s
        first_s, last_s = (
            np.interp(sight.along_m + off_m, rising_m, self._times_s)
            for off_m in (-_SAME_PLACE_M, _SAME_PLACE_M)
        )
        return np.clip(sight.times_s, first_s, last_s)

    def chances(self, sight: Sight) -> Chances:
        times_s = self._logged_s(sight)
        before = (self._times_s.searchsorted(times_s) - 1).clip(0, self._times_s.size - 2)
        ends = np.array([before, before + 1])
        span_s = np.diff(self._times_s)[before]
        later = ((times_s - self._times_s[before]) / span_s).clip(0, 1)
        weights = np.array([1 - later, later])
        # In a hole and off the ends of the log, what an epoch saw fades with the way from it.
        away_s = np.abs(times_s - self._times_s[ends])
        off_m = np.abs(sight.along_m - sight.along_m.clip(*self._along_m[[0, -1]]))
        if self._parked:
            away, off = away_s / self._step_s, away_s.min(axis=0) > HOLE_STEPS * self._step_s
        else:
            away = np.abs(sight.along_m - self._along_m[ends]) / self.correlation_m
            off = off_m > _SAME_PLACE_M
        hole = span_s > HOLE_STEPS * self._step_s
        weights *= np.where(hole | off, np.exp(-away), 1)
        logged = ~off & ~(hole & (away_s.min(axis=0) > self._step_s / 2))
        heading_deg = np.interp(times_s, self._times_s, self._headings_deg)
        heading_deg = np.where(off_m > self.correlation_m, sight.heading_deg, heading_deg)
        chance = self._mean(sight.azimuth_deg, sight.elevation_deg, heading_deg)
        directions = towards(sight.azimuth_deg, sight.elevation_deg)
        first, second = (self._kriged.at(epoch, directions) for epoch in ends)
        chance = (chance + weights[0] * first[0] + weights[1] * second[0]).clip(0, 1)
        _, nearness, seen = np.where(later < 0.5, first, second)
        nearness *= logged
        return Chances((1 - nearness) * chance + nearness * seen)
