"""What one link holds and how fast it moves: the facts that its notes are drawn from."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lmssim._plan.form import Chain, Form, Redrawn, Switching, Wave, gaussians, paths
from lmssim._plan.link import LinkPlan
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

_INSTANTS = 513


def _nested(form: Form) -> Iterator[Form]:
    yield form
    if isinstance(form, Switching):
        for state in form.states:
            yield from _nested(state)


class LinkSummary:
    """The parts of a link in any tap, state and elevation step, and its motion at some instants."""

    def __init__(
        self, scenario: Scenario, plan: LinkPlan, antenna: Antenna | None, elevation_deg: float
    ) -> None:
        self.scenario = scenario
        self.plan = plan
        self.antenna = antenna
        self._elevation_deg = elevation_deg
        outermost = [form for taps in plan.distinct_taps for form in taps.forms]
        every = [path for form in outermost for path in paths(form)]
        self.forms = [inner for form in outermost for inner in _nested(form)]
        taps = (tap for line in plan.distinct_taps for tap in line.taps)
        self.directed = any(tap.direction is not None for tap in taps)
        self.sources = [path.source for path in every]
        self.waves = {source for source in self.sources if isinstance(source, Wave)}
        self.scatter = {process for source in self.sources for process in gaussians(source)}
        self.shadowing = {path.shadow.process for path in every if path.shadow}
        self.chains: list[Chain] = [
            form.chain
            for form in self.forms
            if isinstance(form, Redrawn) or (isinstance(form, Switching) and len(form.states) > 1)
        ]

    @property
    def fades(self) -> bool:
        """Whether anything changes with the distance travelled."""
        return bool(self.scatter or self.shadowing or self.chains)

    @cached_property
    def times_s(self) -> Floats:
        """Instants that cover the pass and the route, with every row of the route."""
        end_s = self.plan.geometry.end_s
        if np.isinf(end_s):
            return np.zeros(1)
        rows_s = np.array(self.scenario.route.times_s if self.scenario.route else [0.0])
        return np.union1d(np.linspace(0, end_s, _INSTANTS), rows_s[rows_s < end_s])

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """The geometry at `times_s`. A fixed one has only the elevation."""
        if self.plan.geometry.columns:
            return self.plan.geometry.columns(self.times_s)
        return {"elevation_deg": np.array([self._elevation_deg])}

    @cached_property
    def max_doppler_hz(self) -> Floats:
        """The maximum Doppler frequency f_m at `times_s`."""
        return self.plan.fading_speed_mps(self.times_s) / self.plan.wavelength_m

    def doppler_hz(self, wave: Wave) -> Floats:
        """A plane wave's Doppler at `times_s`, without the satellite's own."""
        if wave.doppler_ratio is not None:
            return wave.doppler_ratio * self.max_doppler_hz
        if self.plan.geometry.direct_cycles:
            return self.plan.geometry.direct_cycles.at(self.times_s, 1)
        return self.plan.direct_doppler_ratio * self.max_doppler_hz
