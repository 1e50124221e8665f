"""What theory predicts of a delay line."""

from collections.abc import Iterator

import numpy as np

from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._wideband import carrier_offsets_hz
from lmssim.propagation._profiles import DelayProfile
from lmssim.verification._evidence import Evidence
from lmssim.verification._measure import SNR_DB
from lmssim.verification._t_test import TOO_FEW, Prediction
from lmssim.verification.checks._envelope import near, power_error


def delay_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """Only a wrong number of taps, or a wrong delay, makes a check."""
    request = evidence.found.request
    delays_s = request.source.delays_s
    due_s = evidence.theory.delays_s
    if delays_s is None or request.tap is not None:
        return
    if delays_s.size != due_s.size:
        count = float(due_s.size)
        found = Estimate(np.array(delays_s.size), np.array(0))
        yield Prediction("taps", "", count, found, (count, count))
        return
    for n in np.flatnonzero(~np.isclose(delays_s, due_s, 1e-6, 1e-15)):
        found = Estimate(delays_s[n], np.array(0))
        yield Prediction("delay, s", f"tap {n}", due_s[n], found, (due_s[n],) * 2, "log")


def tap_predictions(evidence: Evidence) -> Iterator[Prediction]:
    theory = evidence.theory
    found = evidence.found
    delays_s = found.request.source.delays_s
    if delays_s is None or found.request.tap is not None or delays_s.size != theory.delays_s.size:
        return
    expected = evidence.delay_profile
    powers, errors = evidence.estimate(found.taps, "powers")
    floors = []
    for n, power in enumerate(expected.powers):
        floors.append(power_error(evidence, n))
        one = Estimate(powers[n], errors[n])
        at = f"{expected.delays_s[n]:.4g} s"
        yield Prediction("tap power", at, power, one, near(evidence, power), "log", floors[-1])
    spread_s = DelayProfile(delays_s, powers).rms_spread_s
    if expected.rms_spread_s > 1e-15:
        # Whatever the taps' correlation, the spread moves by no more than their largest error.
        error = max(*floors, *(errors / (powers + 1e-300)))
        one = Estimate(np.array(spread_s), np.array(0))
        yield Prediction(
            "RMS delay spread, s",
            "",
            expected.rms_spread_s,
            one,
            near(evidence, expected.rms_spread_s),
            "log",
            error,
        )
    if found.band and (bandwidth_hz := found.request.bandwidth_hz):
        offsets_hz = carrier_offsets_hz(bandwidth_hz, 64)
        at = f"{bandwidth_hz:.3g} Hz"
        kept = evidence.expected.kept
        capacity = kept(
            ("band", bandwidth_hz), lambda: float(theory.selective_capacity(SNR_DB, offsets_hz))
        )
        one = evidence.estimate(found.band, "ergodic_capacity")
        yield Prediction(
            "band capacity, bit/s/Hz", at, capacity, one, near(evidence, capacity), "log"
        )
        low, rate, high = kept(
            ("outage", bandwidth_hz),
            lambda: [
                float(theory.selective_outage_capacity(SNR_DB, offsets_hz, p))
                for p in (0.094, 0.1, 0.106)
            ],
        )
        one = evidence.estimate(found.band, "outage_capacity", 0.1)
        limits = (near(evidence, low, 0.01)[0], near(evidence, high, 0.01)[1])
        yield Prediction(
            "band capacity, 10 % outage",
            at,
            rate,
            one,
            limits,
            "log",
            0,
            TOO_FEW if evidence.units < 300 else None,
        )
