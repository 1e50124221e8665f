"""The link budget, which turns gains into a signal-to-noise ratio."""

from typing import Annotated

from lmssim.scenario._base import Description
from lmssim.scenario._values import number

_A_LOSS = "A loss is a positive number."


class Budget(Description):
    r"""The carrier-to-noise ratio under a clear sky (3GPP TR 38.821, 6.1.3.1).

    $$
    \text{CNR} = \text{EIRP} + G/T + 228.6 - \text{FSPL} - \frac{L_\text{gas}}{\sin\theta} -
    L_\text{other} - 10 \log B
    $$

    The gains keep their 0 dB. The budget only turns them into an SNR.

    Args:
        eirp_dbw: The transmitter's EIRP within the bandwidth. That is 30 less than in dBm.
        g_over_t_db_per_k: The receiver's G/T.
        bandwidth_hz: The bandwidth $B$ of the signal and of the noise.
        altitude_m: The height of a fixed satellite. A pass has its own range.
        other_losses_db: Pointing, polarisation and whatever else does not change.
        zenith_gas_db: The loss in the atmosphere's gases, straight up.

    >>> Budget(eirp_dbw=48.8, g_over_t_db_per_k=-31.6, bandwidth_hz=30e6).other_losses_db
    0.0
    """

    eirp_dbw: Annotated[float, number(-80, 120, "", "It is in dBW, and not in watts.")]
    g_over_t_db_per_k: Annotated[float, number(-70, 70)]
    bandwidth_hz: Annotated[float, number(1, 1e11, "For 5 MHz, write 5e6.")]
    altitude_m: Annotated[float, number(1.5e4, 5e8, "For 600 km, write 600e3.")] | None = None
    other_losses_db: Annotated[float, number(0, 200, _A_LOSS)] = 0.0
    zenith_gas_db: Annotated[float, number(0, 300, _A_LOSS)] = 0.0
