"""A Sionna channel model whose examples follow one another in time, or are independent."""

from typing import Any

import numpy as np

from lmssim import _checks
from lmssim.core._channel import Channel
from lmssim.core._realizations import realizations
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource, load
from lmssim.units import Floats, Gains

try:
    import torch
    from sionna.phy.channel import ChannelModel
except ImportError as error:
    raise ImportError("This module needs Sionna 2: pip install sionna-no-rt") from error


def _drawn() -> int:
    from sionna.phy import config

    return int(config.np_rng.integers(2**62))


class LmsChannelModel(ChannelModel):
    """A scenario as a Sionna channel. A matrix, or the branches of [diversity], give its antennas.

    Args:
        channel: A `Channel` or a scenario. One without a seed takes it from Sionna's.
        independent: If false, each example of a batch begins where the last one ended, and `time_s`
            is where the next will. If true, the examples are `lmssim.realizations`, which Sionna's
            own generator picks afresh at each call, so `config.seed` repeats them.
        options: Those of Sionna's `ChannelModel`.
    """

    def __init__(
        self, channel: Channel | ScenarioSource, *, independent: bool = False, **options: Any
    ) -> None:
        super().__init__(**options)
        if not isinstance(channel, Channel):
            scenario = load(channel)
            channel = Channel(scenario, _drawn() if scenario.seed is None else None)
        self.channel = channel
        self.independent = independent
        self.time_s = 0.0

    def _gains(self, batch: int, steps: int, rate_hz: float) -> Gains:
        """(batch, steps, receive, transmit, paths)."""
        branches = self.channel.branches or (self.channel,)
        if self.independent:
            scenario = self.channel.scenario.replace(sample_rate_hz=rate_hz)
            arguments = scenario, batch, steps, self.channel.seed, _drawn()
            gains = [realizations(*arguments, branch=branch.branch) for branch in branches]
        else:
            times_s = self.time_s + np.arange(batch * steps) / rate_hz
            gains = [branch.gains_at(times_s) for branch in branches]
            self.time_s += batch * steps / rate_hz
        receive, transmit = self.channel.matrix_shape or (1, 1)
        shape = batch, steps, receive, transmit, -1
        return np.concatenate([np.reshape(own, shape) for own in gains], axis=2)

    def _delays_s(self, starts_s: Floats) -> Floats:
        """With any timing error. Where the branches differ in that, each antenna has its own."""
        branches = self.channel.branches or (self.channel,)
        delays_s = self.channel.delays_at(starts_s)
        geometries = (branch._plan.geometry for branch in branches)  # noqa: SLF001
        errors_s = np.stack([own.timing_error_s(starts_s) for own in geometries], axis=1)
        if self.independent:  # Realisations lie at times of their own.
            errors_s[:] = 0
        if not np.ptp(errors_s, axis=1).any():
            return (delays_s + errors_s[:, :1])[:, None, None]
        receive, transmit = self.channel.matrix_shape or (1, 1)
        each_s = delays_s[:, None] + errors_s.repeat(receive, axis=1)[..., None]
        return each_s[:, None, :, None, None].repeat(transmit, axis=4)

    def __call__(
        self, batch_size: int, num_time_steps: int, sampling_frequency: float
    ) -> tuple[Any, Any]:
        """Gains (batch, 1, receive, 1, transmit, paths, time) and delays (batch, 1, 1, paths)."""
        rate_hz = _checks.sample_rate(float(sampling_frequency))
        batch = int(batch_size)
        steps = int(num_time_steps)
        if batch < 1 or steps < 1:
            raise InputError("batch_size and num_time_steps must be at least 1.")
        in_turn_s = self.time_s + np.arange(batch) * steps / rate_hz
        starts_s = np.zeros(batch) if self.independent else in_turn_s
        gains = self._gains(batch, steps, rate_hz)
        delays_s = self._delays_s(starts_s)
        paths = np.moveaxis(gains, 1, -1)[:, None, :, None]
        return (
            torch.tensor(paths, dtype=self.cdtype, device=self.device),
            torch.tensor(delays_s, dtype=self.dtype, device=self.device),
        )
