"""The limit on the size of a model."""

from lmssim._plan.form import paths
from lmssim._plan.taps import Taps, scatter_processes
from lmssim.errors import ScenarioError

# Each takes half a kilobyte.
_MOST_SINUSOIDS = 9_000_000


def check_size(taps: Taps, sinusoids: int) -> None:
    shadows = {path.shadow.process for form in taps.forms for path in paths(form) if path.shadow}
    processes = len(scatter_processes(taps)) + len(shadows)
    if processes * sinusoids > _MOST_SINUSOIDS:
        raise ScenarioError(
            f"The model's {processes} random processes have more than the limit of "
            f"{_MOST_SINUSOIDS:,} sinusoids together. Lower sinusoids, or use fewer taps."
        )
