"""What a model of one's own needs.

Subclass `Model`, give it a `kind`, and let its `reduce` return `Taps`. To use it in scenario files
and from the command, name the class in your package's entry-point group `lmssim.models`.
"""

from lmssim._plan.form import Fading, Path, Wave
from lmssim._plan.tap_plan import TapPlan, Taps
from lmssim._publishing import publish as _publish
from lmssim.scenario._model import Model
from lmssim.scenario._own_context import Context

__all__ = ["Context", "Fading", "Model", "Path", "TapPlan", "Taps", "Wave"]

_publish(__name__, globals(), [name for name in __all__ if name != "Model"])
