"""A Sionna channel model whose batches follow one another in time."""

from typing import Any

import numpy as np

from lmssim import _checks
from lmssim.core._channel import Channel
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource

try:
    import torch
    from sionna.phy.channel import ChannelModel
except ImportError as error:
    raise ImportError("This module needs Sionna 2: pip install sionna-no-rt") from error


class LmsChannelModel(ChannelModel):
    """Each example of a batch begins where the last one ended, and `time_s` is where the next will.

    With [diversity], each branch is one of the receiver's antennas.
    """

    def __init__(self, channel: Channel | ScenarioSource, **options: Any) -> None:
        super().__init__(**options)
        self.channel = channel if isinstance(channel, Channel) else Channel(channel)
        self.time_s = 0.0

    def __call__(
        self, batch_size: int, num_time_steps: int, sampling_frequency: float
    ) -> tuple[Any, Any]:
        """Gains (batch, 1, antennas, 1, 1, paths, time) and delays (batch, 1, 1, paths)."""
        rate_hz = _checks.sample_rate(float(sampling_frequency))
        batch = int(batch_size)
        steps = int(num_time_steps)
        if batch < 1 or steps < 1:
            raise InputError("batch_size and num_time_steps must be at least 1.")
        times_s = self.time_s + np.arange(batch * steps) / rate_hz
        branches = self.channel.branches or (self.channel,)
        gains = np.array(
            [branch.gains_at(times_s).reshape(batch, steps, -1) for branch in branches]
        )
        self.time_s += batch * steps / rate_hz
        delays_s = np.zeros(1) if self.channel.delays_s is None else self.channel.delays_s
        paths = gains.transpose(1, 0, 3, 2)[:, None, :, None, None]
        return (
            torch.tensor(paths, dtype=self.cdtype, device=self.device),
            torch.tensor(np.tile(delays_s, (batch, 1, 1, 1)), dtype=self.dtype, device=self.device),
        )
