"""The tables that turn a model into a matrix channel: [mimo] and [polarization]."""

import math
from numbers import Complex, Real
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from lmssim.errors import _suggest
from lmssim.scenario._base import Description, KeyProblem, fold_word
from lmssim.scenario._values import allowing, check_number, exclude, number, one_of, whole

MAX_PORTS = 8
# 3GPP's rho at the transmitter and at the receiver (TS 38.101-4, B.2.3.1; TS 38.104, G.2.3.1).
LEVELS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}
# Entries that are printed to four digits can leave an eigenvalue this far below zero.
_ROUNDING = 1e-3

# A real number, or the real and the imaginary part of a complex one.
Cell = float | tuple[float, float]
Rows = tuple[tuple[Cell, ...], ...]
Complexes = NDArray[np.complex128]


def _cell(value: Any) -> Cell:
    if isinstance(value, Complex) and not isinstance(value, Real):
        value = value.real, value.imag
    if not isinstance(value, list | tuple):
        return check_number(value, -100, 100)
    real, imaginary = (check_number(part, -100, 100) for part in value)
    return (real, imaginary) if imaginary else real


def _rows(value: Any) -> Rows:
    value = value.tolist() if hasattr(value, "tolist") else value
    try:
        if not 0 < len(value) <= MAX_PORTS or {len(row) for row in value} != {len(value[0])}:
            raise ValueError
        return tuple(tuple(map(_cell, row)) for row in value)
    except (TypeError, ValueError, KeyError):
        raise ValueError(
            f"is not a matrix. Write up to {MAX_PORTS} equally long rows of numbers, as in "
            "[[1, 0.5], [0.5, 1]], and a complex number as [real, imaginary]."
        ) from None


def as_array(rows: Rows) -> Complexes:
    return np.array(
        [[complex(*c) if isinstance(c, tuple) else c for c in r] for r in rows], complex
    )


def _correlation(value: Any) -> float | Rows:
    if np.isscalar(value):
        return check_number(value, 0, 1, "For a negative correlation, write the matrix.")
    rows = _rows(value)
    matrix = as_array(rows)
    if len(rows) != len(rows[0]):
        fault = "it is not square"
    elif np.abs(np.diag(matrix) - 1).max() > 1e-6:
        fault = "its diagonal is not all 1"
    elif np.abs(matrix - matrix.conj().T).max() > 1e-6:
        fault = "it is not symmetric, with conjugates across the diagonal"
    elif (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        fault = f"it has the negative eigenvalue {least:.3g}, so no signals can have these values"
    else:
        return rows
    raise ValueError(f"is no correlation matrix: {fault}. Mend it, or give one number.")


def _faraday(value: Any) -> float | str:
    if isinstance(value, str) and fold_word(value) == "3gpp":
        return "3gpp"
    if isinstance(value, str):
        raise ValueError('must be an angle in degrees, or "3gpp".')
    return check_number(value, -3600, 3600)


def _leakage(value: Any) -> float | str:
    if not isinstance(value, str):
        return check_number(value, 0, 100, "An isolation is a positive number.")
    if fold_word(value) not in ("mimosa-los", "mimosa-nlos"):
        raise ValueError('must be a number of dB, "mimosa-los" or "mimosa-nlos".')
    return fold_word(value)


LeakageDb = Annotated[float | str, allowing('0 to 100, "mimosa-los" or "mimosa-nlos"', _leakage)]
EndCorrelation = Annotated[float | Rows, allowing("0 to 1, or a matrix", _correlation)]
FaradayDeg = Annotated[float | str, allowing('-3600 to 3600, or "3gpp"', _faraday)]


def correlation_matrix(given: float | Rows | None, size: int) -> Complexes:
    """Of one end. From a number it is 3GPP's rho^((|i - j| / (size - 1))^2)."""
    if isinstance(given, tuple):
        return as_array(given)
    places = np.linspace(0, 1, size)
    return np.array((given or 0.0) ** ((places[:, None] - places) ** 2), complex)


def faraday_rad(given: float | str | None, carrier_hz: float) -> float:
    """The name "3gpp" stands for 108 / (f / GHz)^2 degrees (TR 38.811, 6.8.2)."""
    return math.radians(108 / (carrier_hz / 1e9) ** 2 if isinstance(given, str) else given or 0)


def _check_size(key: str, given: Any, rows: int, columns: int) -> None:
    if isinstance(given, tuple) and (len(given), len(given[0])) != (rows, columns):
        raise KeyProblem(
            key,
            f"has {len(given)} rows of {len(given[0])}, and must have {rows} rows of {columns}.",
        )


class Mimo(Description):
    """Several antennas at either end, by the Kronecker model (3GPP TS 38.101-4, B.2.3).

    $$H = a D + s R_r^{1/2} W (R_t^{1/2})^T$$

    Here $a$ and $s$ are the model's direct wave and the level of its scatter, so all entries share
    its states and shadowing. $W$ holds independent scatter, afresh for each tap.

    Args:
        transmit: The number of transmit antennas.
        receive: The number of receive antennas.
        transmit_correlation: $R_t$ as a matrix, as 3GPP's rho between the two outermost antennas,
            or as "low", "medium", "medium-a" or "high". Without it the antennas are independent.
        receive_correlation: The same for $R_r$.
        direct_matrix: $D$, with a row for each receive antenna. Without it every entry is 1, which
            is a wave that meets both arrays broadside.
        receive_places_m: Where each receive antenna is, as [forward, left, up]. It counts for rays
            that have a direction, such as those of `building` and `ntn-cdl`. Without it, they
            stand in a row along the direction of travel, half a wavelength apart.

    Other keys:
        correlation: Sets both ends at once, usually by one of 3GPP's names.

    >>> Mimo(transmit=2, receive=2, correlation="medium").receive_correlation
    0.9
    """

    _other_keys = ("correlation",)

    transmit: Annotated[int, whole(1, MAX_PORTS)] = 1
    receive: Annotated[int, whole(1, MAX_PORTS)] = 1
    transmit_correlation: EndCorrelation | None = None
    receive_correlation: EndCorrelation | None = None
    direct_matrix: Annotated[Rows, allowing("a matrix of entries within ±100", _rows)] | None = None
    receive_places_m: (
        Annotated[Rows, allowing("rows of three numbers within ±100", _rows)] | None
    ) = None

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """With 3GPP's names of levels replaced by their numbers."""
        ends = "transmit_correlation", "receive_correlation"
        exclude(keys, "correlation", *ends)
        for index, end in enumerate(ends):
            key = "correlation" if "correlation" in keys else end
            given = keys.get(key)
            if isinstance(given, str) and fold_word(given) not in LEVELS:
                raise KeyProblem(key, f"= {given!r:.40} is not known. {_suggest(given, LEVELS)}")
            if given is not None:
                keys[end] = LEVELS[fold_word(given)][index] if isinstance(given, str) else given
        keys.pop("correlation", None)
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_size("transmit_correlation", self.transmit_correlation, self.transmit, self.transmit)
        _check_size("receive_correlation", self.receive_correlation, self.receive, self.receive)
        _check_size("direct_matrix", self.direct_matrix, self.receive, self.transmit)
        _check_size("receive_places_m", self.receive_places_m, self.receive, 3)
        if self.receive_places_m and as_array(self.receive_places_m).imag.any():
            raise KeyProblem("receive_places_m", "must have rows of three plain numbers.")
        return self


class Polarization(Description):
    """Two polarisations at each end: the 2 x 2 land mobile satellite channel.

    The antenna leaks the share $b = 1 / (1 + \\mathrm{XPD})$ of every wave to the other port, and
    the environment $g = 1 / (1 + \\mathrm{XPC})$ of the scatter. So a cross-polar entry has the
    share $b$ of the direct power and $b (1 - g) + (1 - b) g$ of the scatter's, and the four
    entries together have twice the model's power. One sequence of states drives all four. The
    structure follows Liolis et al. 2010. Every default is illustrative.

    Args:
        xpd_db: The antenna's isolation. Without it, 15 dB.
        xpc_db: The environment's. Without it, 5 dB. "mimosa-los" and "mimosa-nlos" take the mean
            that MIMOSA measured at the scenario's elevation, with or without a line of sight.
        transmit_correlation: Of the scatter from the two transmit ports. Without it, 0.4.
        receive_correlation: Of the scatter at the two receive ports. Without it, 0.4.
        shadowing_correlation: Of the shadowing in dB of any two entries, or their 4 x 4 matrix.
            Without it, 0.9.
        ports: "circular" are the right and the left hand, and "linear" vertical and horizontal.
        faraday_deg: The ionosphere's rotation of the plane of polarisation, or "3gpp" for the 108
            degrees over the squared carrier in GHz of TR 38.811.

    >>> Polarization(xpd_db=20, xpc_db="mimosa-los").ports
    'circular'
    """

    xpd_db: Annotated[float, number(0, 100, "An isolation is a positive number.")] | None = None
    xpc_db: LeakageDb | None = None
    transmit_correlation: EndCorrelation | None = None
    receive_correlation: EndCorrelation | None = None
    shadowing_correlation: EndCorrelation | None = None
    ports: Annotated[str, one_of("circular", "linear")] = "circular"
    faraday_deg: FaradayDeg | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_size("transmit_correlation", self.transmit_correlation, 2, 2)
        _check_size("receive_correlation", self.receive_correlation, 2, 2)
        given = self.shadowing_correlation
        _check_size("shadowing_correlation", given, 4, 4)
        if isinstance(given, tuple) and as_array(given).imag.any():
            raise KeyProblem(
                "shadowing_correlation", "is that of levels in dB, so it must be real."
            )
        return self


def matrix_root(matrix: Any) -> Any:
    """The Hermitian square root of a covariance."""
    values, vectors = np.linalg.eigh(matrix)
    # The root of an eigenvalue that is mere rounding would be far above it.
    values = np.where(values > 1e-13 * values[-1], values, 0)
    return vectors * np.sqrt(values) @ vectors.conj().T
