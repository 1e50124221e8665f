"""What `Theory` says of states."""

from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError, _suggest
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.theory._states import StateTheory
from lmssim.units import Floats


class TheoryOfStates:
    _theory: BundleTheory
    _tap: int | None

    @cached_property
    def _states(self) -> StateTheory:
        return self._theory.states_of(self._tap)

    @property
    def state_names(self) -> tuple[str, ...]:
        """The states of the channel or, given a `tap`, those of that tap."""
        return self._theory.plan.taps.names_of(self._tap)

    @property
    def state_shares(self) -> Floats:
        """The share of the distance in each state. Along a pass, its mean over the time."""
        return self._states.shares

    @property
    def state_transitions(self) -> Floats:
        """Which state follows each: row = from. A state does not follow itself."""
        return self._states.transitions

    @property
    def mean_state_lengths_m(self) -> Floats:
        """The mean length of an unbroken stay in each state."""
        return self._states.mean_lengths_m

    def state_length_cdf(self, state: int | str, lengths_m: ArrayLike) -> Floats:
        """The share of the unbroken stays in a state that are no longer than each length.

        Along a pass it is the mean over the elevation steps, as if no stay reached into the next.

        Args:
            state: Its name or its index.
            lengths_m: Lengths, of any shape.

        >>> print(Theory("lutz-city").state_length_cdf("bad", 50).round(2))
        0.74
        """
        states = self._states
        names = self.state_names
        if isinstance(state, str) and state not in names:
            raise InputError(f'"{state}" is not a state. {_suggest(state, names)}')
        index: Any = names.index(state) if isinstance(state, str) else state
        index = _checks.whole("state", index, 0, len(names) - 1)
        return states.length_cdf(index, _checks.numbers("lengths_m", lengths_m, 0, 1e15))
