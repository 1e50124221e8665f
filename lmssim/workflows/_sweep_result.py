"""The result of a sweep."""

from dataclasses import dataclass, field
from typing import Any

from lmssim._display import frame


@dataclass(frozen=True)
class Sweep:
    """The result of `sweep`.

    Attributes:
        rows: A dict for each point, seed and statistic.
        failures: Which jobs failed and why. Their rows are missing.
        notes: The notes and warnings of the points, each once.
    """

    rows: list[dict[str, Any]]
    failures: list[str]
    notes: list[str] = field(default_factory=list)

    def to_frame(self) -> Any:
        """The rows as a DataFrame. It needs pandas."""
        return frame(self.rows)
