"""The ranges within which an empirical formula was measured."""

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.units import Floats

# What no extrapolation may pass.
_POSSIBLE = {
    "carrier_hz": (1e6, 1e12, "For 1.5 GHz, write 1.5e9."),
    "elevation_deg": (0, 90, ""),
    "percent": (1e-9, 100, ""),
}


class OutOfRange(InputError):
    """A value is possible, but the formula was not measured there."""


class Validity:
    def __init__(self, model: str, extrapolate: bool) -> None:
        self._model = model
        self._extrapolate = extrapolate

    def __call__(self, name: str, values: ArrayLike, low: float, high: float) -> Floats:
        array = _checks.numbers(
            name, values, *_POSSIBLE.get(name.removeprefix("to_"), (1e-12, 1e9, ""))
        )
        self.require((array >= low) & (array <= high), name, array, f"{low:g} to {high:g}")
        return array

    def require(self, holds: ArrayLike, name: str, values: Floats, allowed: str) -> None:
        if not (self._extrapolate or np.all(holds)):
            holds, values = np.broadcast_arrays(holds, values)
            raise OutOfRange(
                f"{name} = {values[~holds].flat[0]:g} is outside the range of {self._model}: "
                f"{allowed}. Pass --extrapolate (extrapolate=True) to use it all the same."
            )

    def ghz(self, carrier_hz: ArrayLike, low_ghz: float, high_ghz: float) -> Floats:
        return self("carrier_hz", carrier_hz, round(low_ghz * 1e9), round(high_ghz * 1e9)) / 1e9
