"""What a `Channel` says of its pass and its route, none of which is random."""

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._plan.link import MAX_SAMPLES, RAY_DELAY, LinkPlan
from lmssim.errors import InputError
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

_OUTLINE_POINTS = 2001
_DELAY_ERROR_S = 1e-10
_MOST_DELAYS = 1 << 20
_OF_SATELLITE = "elevation_deg", "azimuth_deg", "range_m", "delay_s", "doppler_hz"


def past_the_end(plan: LinkPlan, time_s: float) -> InputError:
    geometry = plan.geometry
    return InputError(
        f"{time_s:g} s is past the end of the {geometry.ending}, at {geometry.end_s:g} s "
        f"({plan.sample_limit} samples). Ask for less, or lengthen it."
    )


class ChannelGeometry:
    __slots__ = ()

    _plan: LinkPlan
    _scenario: Scenario

    @property
    def end_s(self) -> float:
        """When the pass or the route ends. Without either it is infinite."""
        return self._plan.geometry.end_s

    def _times(self, times_s: ArrayLike) -> Floats:
        times = _checks.numbers("times_s", times_s, 0, MAX_SAMPLES / self._scenario.sample_rate_hz)
        if times.max(initial=0) > self.end_s:
            raise past_the_end(self._plan, times.max())
        return times

    def geometry(self, times_s: ArrayLike | None = None) -> dict[str, Floats]:
        """The satellite's direction and the mobile's motion at any instants, by name.

        A pass adds `range_m`, `delay_s` and `doppler_hz`, before any pre-compensation. A
        constellation adds the number of the `satellite` that serves. While none does, that is -1
        and the satellite's other columns are NaN.

        Args:
            times_s: Instants of any shape. By default they cover the duration evenly, lie on both
                sides of each handover too, and come back as `time_s`.

        Returns:
            An array of that shape for each name.

        >>> print(Channel("leo-s-band").geometry([0, 100])["elevation_deg"].round())
        [20. 39.]
        """
        if self._plan.geometry.columns is None:
            raise InputError("The geometry is fixed: this scenario has no [satellite] or [route].")
        times = self._outline_s() if times_s is None else self._times(times_s)
        columns = {"time_s": times} if times_s is None else {}
        columns |= self._plan.geometry.columns(times)
        taps = self._plan.taps
        columns |= {name: column(times) for name, column in taps.columns.items()}
        for n, delay_s in enumerate(
            np.moveaxis(taps.delays_at(times), -1, 0) if taps.delays_move else ()
        ):
            columns[f"{RAY_DELAY}{n}_s"] = delay_s
        for name in _OF_SATELLITE if "satellite" in columns else ():
            columns[name] = np.where(columns["satellite"] < 0, np.nan, columns[name])
        return columns

    def _outline_s(self) -> Floats:
        duration_s = self._scenario.duration_s or self.end_s
        services = self._plan.geometry.services
        changes_s = services.starts_s[1:] if services else np.empty(0)
        changes_s = changes_s[changes_s < duration_s]
        even_s = np.linspace(0, duration_s, _OUTLINE_POINTS)
        times_s = np.union1d(even_s, [changes_s - 1e-6, changes_s])
        delays_at = self._plan.taps.delays_at
        while (
            self._plan.taps.delays_move and times_s.size * len(self._plan.taps.taps) < _MOST_DELAYS
        ):
            # A trace has its delays at these times alone, and runs straight between them.
            between_s = times_s[:-1] + 0.4 * np.diff(times_s)
            ends_s = delays_at(times_s)
            errors_s = np.abs(0.6 * ends_s[:-1] + 0.4 * ends_s[1:] - delays_at(between_s))
            bent = (errors_s.max(axis=1) > _DELAY_ERROR_S) & (np.diff(times_s) > 1e-5)
            if not bent.any():
                break
            times_s = np.union1d(times_s, between_s[bent])
        return times_s

    def delays_at(self, times_s: ArrayLike) -> Floats:
        """The delay of each tap at any instants. Those of a building follow the satellite.

        Args:
            times_s: Instants of any shape.

        Returns:
            Seconds, with a last axis of taps. They leave out the delay of the pass itself.

        >>> Channel("building-pass").delays_at([100, 200]).shape
        (2, 12)
        """
        return self._plan.taps.delays_at(self._times(times_s))
