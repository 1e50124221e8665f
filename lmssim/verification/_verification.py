"""The result of a verification."""

from dataclasses import astuple, dataclass, field, fields
from typing import Any, Self

from lmssim._display import frame, summary_html
from lmssim.errors import InputError
from lmssim.scenario._scenario import Scenario, kind_of
from lmssim.verification._advice import reach
from lmssim.verification._evidence import Evidence
from lmssim.verification._t_test import FAIL, PASS, UNRESOLVED, Check


@dataclass(frozen=True, eq=False)
class Verification:
    """The result of `verify`.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        checks: Each statistic beside its theory.
        scenario: What the samples were tested against.
        samples: How many there were, from all seeds together.
        duration_s: How long they last together.
        needed_s: About how long they must last together for a pass.
        notes: What the user should know of the scenario and the samples.
        resolution: The smallest errors that this run would catch nine times in ten, in either
            direction. "level_db" is an error of the whole gain. "doppler", "shadowing_distance"
            and "state_lengths" are shares, so 0.5 is a factor of 1.5. A model has the keys that
            apply to it, and an error that no check would catch is infinite. A matrix adds
            "correlation", of the scatter, and "isolation_db", the level of one entry over another.
        advice: What would settle an inconclusive verdict.
    """

    verdict: str
    checks: tuple[Check, ...]
    scenario: Scenario
    samples: int
    duration_s: float
    needed_s: float
    notes: tuple[str, ...]
    resolution: dict[str, float] = field(default_factory=dict)
    advice: str = ""
    _evidence: Evidence | None = field(repr=False, default=None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, key.name) for key in fields(self)[:-1])

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, _: object) -> Self:
        return self

    @property
    def evidence(self) -> Evidence:
        """What `lmssim.report` draws from. Its contents may change in any release."""
        if self._evidence is None:
            raise InputError("A pickled verification has no plots. Draw them where it was made.")
        return self._evidence

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass". An inconclusive one is not."""
        return self.verdict == PASS

    @property
    def summary(self) -> str:
        """The verdict and its reason, in a few sentences."""
        statuses = [check.status for check in self.checks]
        tested = statuses.count(PASS) + statuses.count(FAIL)
        if self.verdict == FAIL:
            return f"fail: {statuses.count(FAIL)} of {tested} checks disagree with theory."
        if self.verdict == PASS:
            unresolved = statuses.count(UNRESOLVED)
            more = f" {unresolved} more need a higher sample rate." if unresolved else ""
            return f"pass: all {tested} checks agree with theory.{more} {reach(self.resolution)}"
        return f"inconclusive: {self.advice}"

    def to_frame(self) -> Any:
        """A row for each check, with the columns of `Check`. It needs pandas."""
        return frame([*map(astuple, self.checks)], [key.name for key in fields(Check)])

    def _repr_html_(self) -> str:
        failed = sorted((c for c in self.checks if c.status == FAIL), key=lambda c: -c.distance)
        rows = [
            ("verdict", self.summary),
            ("samples", f"{self.samples:,}, or {self.duration_s:.6g} s"),
            *(
                (f"{c.statistic} {c.at}", f"{c.estimate:.4g}, where theory has {c.theory:.4g}")
                for c in failed[:8]
            ),
        ]
        return summary_html(f"Verification against {kind_of(self.scenario)}", rows, self.notes)
