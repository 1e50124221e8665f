"""From a place to the states of a link: the sky is asked all along the drive and the pass."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from lmssim._places.draws import drawn_states
from lmssim._plan.caution import no_effect
from lmssim._plan.form import Chain, Fading, Form, Redrawn, StateSequence, Switching
from lmssim._plan.geometry import Geometry
from lmssim._plan.sky import BLOCKED, CLEAR, TREES, Sight, Sky
from lmssim._plan.tap_plan import Position
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.scenario._given_states import PARKED_CLOCK_MPS, state_index
from lmssim.scenario._place import Place
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats, States, power

# The sky is asked this often, and each change of state is then found to a thousandth of that.
_STEP_M = 0.25
_STEP_S = 0.1
_HALVINGS = 10
_MOST_STEPS = 20_000_000
_AT_ONCE = 1 << 17
# The keys of models that give the durations and the order of states, and nothing else.
_CHAIN_KEY = re.compile(
    r"(stretch|frame|good|bad|clear|shadowed|(non_)?fade|n?los)_m|transitions|\w*shares|\w+_length"
)
_KEYS = {CLEAR: "clear_state", TREES: "tree_state", BLOCKED: "blocked_state"}


def with_seeded_place(scenario: Scenario) -> Scenario:
    """So that its place stays the same, whatever then becomes of its seed."""
    place = scenario.place
    if place is None or place.seed is not None or not place._is_random():  # noqa: SLF001
        return scenario
    seeded = {"place": place.replace(seed=scenario.seed or 0)}
    return Scenario.model_construct(None, **dict(scenario) | seeded)


class Sightlines:
    """The place as one antenna sees it. `geometry` need hold only the vehicle's columns."""

    def __init__(self, scenario: Scenario, geometry: Geometry, place_m: Position) -> None:
        assert scenario.place
        assert geometry.columns
        self.place: Place = scenario.place
        self.place._check_antenna(*place_m[1:])  # noqa: SLF001
        self._scenario = scenario
        self._geometry = geometry
        self._columns = geometry.columns
        self._place_m = place_m
        self.sky = sky_of(scenario, float(self._columns(np.array(geometry.end_s))["position_m"]))
        self._sequences: dict[tuple[int, ...], StateSequence] = {}

    def sight(self, times_s: Floats, **others: Floats) -> Sight:
        """To the link's satellite or, given `azimuth_deg` and `elevation_deg`, to any other."""
        now = self._columns(times_s) | others
        forward_m, left_m, up_m = self._place_m
        antenna = now["position_m"] + forward_m, left_m, self.place.antenna_height_m + up_m
        return Sight(
            times_s, *antenna, now["heading_deg"], now["azimuth_deg"], now["elevation_deg"]
        )

    def states(self, times_s: Floats, **others: Floats) -> States:
        return drawn_states(self.sky, self.sight(times_s, **others), self.place.seed or 0)

    def blocked_probability(self, times_s: Floats) -> Floats:
        return self.sky.chances(self.sight(times_s.ravel())).blocked.reshape(times_s.shape)

    def _instants(self) -> Floats:
        """They do not depend on the end, so that a longer run begins the same."""
        scenario = self._scenario
        end_s = self._geometry.end_s
        speed_mps = scenario.doppler_hz * scenario.wavelength_m
        step_s = _STEP_M / speed_mps if speed_mps else end_s
        if scenario.satellite or scenario.route:
            step_s = min(step_s, _STEP_S)
        if end_s / step_s > _MOST_STEPS:
            raise ScenarioError(
                f"[place] is looked at every {step_s:.2g} s, and {end_s:g} s take more than the "
                f"limit of {_MOST_STEPS:,} looks. Shorten duration_s or the route."
            )
        services = self._geometry.services
        handovers_s = services.starts_s[1:] if services else np.empty(0)
        beside_s = np.append(np.nextafter(handovers_s, 0), handovers_s)
        return np.union1d(np.arange(0, end_s, step_s), [*beside_s[beside_s < end_s], end_s])

    @cached_property
    def _changes(self) -> tuple[States, Floats]:
        """Each of the place's states in turn, and the time at which it ends."""
        times_s = self._instants()
        parts = np.array_split(times_s, 1 + times_s.size // _AT_ONCE)
        states = np.concatenate([self.states(part) for part in parts])
        lasts = np.flatnonzero(states[1:] != states[:-1])
        before_s, after_s = times_s[lasts], times_s[lasts + 1]
        for _ in range(_HALVINGS if lasts.size else 0):
            middle_s = (before_s + after_s) / 2
            same = self.states(middle_s) == states[lasts]
            before_s, after_s = (
                np.where(same, middle_s, before_s),
                np.where(same, after_s, middle_s),
            )
        return np.append(states[lasts], states[-1]), np.append(after_s, times_s[-1])

    @cached_property
    def _clock_mps(self) -> float:
        """0 where states follow the distance. They cannot while a satellite moves over a stop."""
        scenario = self._scenario
        speed_mps = scenario.doppler_hz * scenario.wavelength_m
        if self._geometry.top_speed_mps and self._geometry.top_speed_mps > speed_mps:
            return 0.0  # The path's sweep across obstacles counts as distance.
        stops = scenario.route and scenario.satellite and not min(scenario.route.speeds_mps)
        return speed_mps or PARKED_CLOCK_MPS if stops or not speed_mps else 0.0

    def _sequence(self, own_states: tuple[int, ...]) -> StateSequence:
        """`own_states` has the model's state for each of the place's."""
        if own_states not in self._sequences:
            states, ends_s = self._changes
            position_m = self._geometry.position_m or (lambda t: self._columns(t)["position_m"])
            ends_m = self._clock_mps * ends_s if self._clock_mps else position_m(ends_s)
            # The last state runs on past the end, and one that takes no distance is never met.
            ends_m[-1] += _STEP_M
            met = np.diff(np.maximum.accumulate(ends_m), prepend=0) > 0
            states, ends_m = np.take(own_states, states[met]).astype(np.uint8), ends_m[met]
            lasts = np.append(states[1:] != states[:-1], True)
            sequence = StateSequence(states[lasts], ends_m[lasts], self._clock_mps, of_place=True)
            self._sequences[own_states] = sequence
        return self._sequences[own_states]

    def _own_states(self, line: Taps, chain: Chain) -> tuple[int, ...]:
        """The model's state while the path is clear, behind trees and blocked."""
        on_chain = [
            form for form in line.forms if not isinstance(form, Fading) and form.chain == chain
        ]
        order = np.argsort(-sum(map(_state_powers, on_chain)), kind="stable").tolist()
        middle = order[1:-1]
        found = {CLEAR: order[0], BLOCKED: order[-1]}
        for sort, key in _KEYS.items() if line.labelled and chain == line.labelled.chain else ():
            if name := getattr(self.place, key):
                found[sort] = state_index(f"place.{key}", name, line.state_names)
        found.setdefault(TREES, middle[len(middle) // 2] if middle else found[BLOCKED])
        return found[CLEAR], found[TREES], found[BLOCKED]

    def deciding(self, line: Taps) -> Taps:
        """The taps, with each outermost chain of states given by the place."""
        columns = {**line.columns, "blocked_probability": self.blocked_probability}
        if not line.labelled:
            return replace(line, columns=columns)
        chains = {form.chain for form in line.forms if not isinstance(form, Fading)}
        given = {chain: self._own_states(line, chain) for chain in chains}

        def decided(form: Form) -> Form:
            if isinstance(form, Fading):
                return form
            return replace(
                form, chain=replace(form.chain, sequence=self._sequence(given[form.chain]))
            )

        clear, trees, blocked = (line.state_names[n] for n in given[line.labelled.chain])
        note = f'[place] decides the states: "{clear}" in the clear, and "{blocked}" when blocked'
        if TREES in self._changes[0]:
            note += f'. Behind trees it is "{trees}"'
        met = {
            given[line.labelled.chain][sort]
            for sort in (CLEAR, BLOCKED, *np.unique(self._changes[0]))
        }
        if unmet := [name for n, name in enumerate(line.state_names) if n not in met]:
            note += f". It never gives {' or '.join(unmet)}"
        forms = list(map(decided, line.forms))
        notes = (*line.notes, note)
        return line.with_forms(forms, labelled=decided(line.labelled), columns=columns, notes=notes)

    def notes(self, has_states: bool) -> Iterator[str]:
        yield from self.sky.notes
        model = self._scenario.model
        chooses = getattr(self._scenario.satellite, "handover", None) == "clear"
        if not (has_states or chooses or getattr(model, "_reads_place", False)):
            yield no_effect("[place]", "this model has no states. Use one with a blocked state")
        if self.place.seed is not None and not self.place._is_random():  # noqa: SLF001
            yield no_effect("place.seed", "nothing in this place is random")
        for key, field in type(model).model_fields.items() if has_states else ():
            if _CHAIN_KEY.fullmatch(key) and dict(model)[key] not in (None, field.default):
                idle = no_effect(f"model.{key}", "[place] decides how long the states last")
                # One that has no default may be needed all the same, and so is no slip.
                yield str(idle) if field.is_required() or field.default is None else idle
        if has_states and self._clock_mps and self._scenario.satellite:
            yield (
                "The satellite changes the states while the terminal stands, so they run on time. "
                f"A transition lasts as long as at {self._clock_mps:.3g} m/s. Theory's state "
                "lengths are those at that speed, and at any lower one it has too few of the "
                "crossings that changes of state make"
            )


@lru_cache(maxsize=4)
def sky_of(scenario: Scenario, length_m: float) -> Sky:
    assert scenario.place
    return scenario.place._sky(scenario, length_m)  # noqa: SLF001


def _power(form: Form) -> float:
    """Roughly, to rank states by."""
    if isinstance(form, Fading):
        return math.fsum(path.amplitude**2 for path in form.paths)
    return float(_state_powers(form).mean())


def _state_powers(form: Switching | Redrawn) -> Floats:
    if isinstance(form, Redrawn):
        return power([law.direct_mean_db for law in form.laws])
    return np.array(list(map(_power, form.states)))
