"""What theory predicts of a delay line."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._wideband import carrier_offsets_hz
from lmssim.propagation._profiles import DelayProfile
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._measure import SNR_DB
from lmssim.verification._t_test import TOO_FEW, Prediction
from lmssim.verification.checks._envelope import by_batches, mean_prediction, near, power_error


def delay_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """Only a wrong number of taps, or a wrong delay, makes a check."""
    request = evidence.found.request
    delays_s = request.source.delays_s
    expected_s = evidence.theory.delays_s
    if delays_s is None or request.tap is not None:
        return
    if delays_s.size != expected_s.size:
        count = float(expected_s.size)
        found = Estimate(np.array(delays_s.size), np.array(0))
        yield Prediction("taps", "", count, found, (count, count), decisive=True)
        return
    for n in np.flatnonzero(~np.isclose(delays_s, expected_s, 1e-6, 1e-15)):
        found = Estimate(delays_s[n], np.array(0))
        due_s = expected_s[n]
        yield Prediction("delay, s", f"tap {n}", due_s, found, (due_s, due_s), "log", decisive=True)


def tap_predictions(evidence: Evidence) -> Iterator[Prediction]:
    theory = evidence.theory
    found = evidence.found
    if (delays_s := evidence.tap_delays_s) is None:
        return
    expected = evidence.delay_profile
    powers, errors = evidence.estimate(found.taps, "powers")
    check = partial(mean_prediction, evidence)
    floors = []
    for n, power in enumerate(expected.powers):
        floors.append(power_error(evidence, n))
        at = f"{expected.delays_s[n]:.4g} s"
        yield check("tap power", at, power, Estimate(powers[n], errors[n]), floors[-1])
    spread_s = DelayProfile(delays_s, powers).rms_spread_s
    if expected.rms_spread_s > 1e-15:
        # Whatever the taps' correlation, the spread moves by no more than their largest error.
        error = max(*floors, *(errors / (powers + 1e-300)))
        estimate = Estimate(np.array(spread_s), np.array(0))
        yield check("RMS delay spread, s", "", expected.rms_spread_s, estimate, error)
    if found.band and (bandwidth_hz := found.request.bandwidth_hz):
        offsets_hz = carrier_offsets_hz(bandwidth_hz, 64)
        at = f"{bandwidth_hz:.3g} Hz"
        kept = evidence.expected.kept
        ergodic = partial(theory.selective_capacity, SNR_DB, offsets_hz)
        capacity = kept(("band", bandwidth_hz), lambda: float(ergodic()))
        estimate = evidence.estimate(found.band, "ergodic_capacity")
        yield by_batches(evidence, check("band capacity, bit/s/Hz", at, capacity, estimate))
        outage = partial(theory.selective_outage_capacity, SNR_DB, offsets_hz)
        outages = tuned.BAND_OUTAGES
        rates = kept(("outage", bandwidth_hz), lambda: [float(outage(p)) for p in outages])
        low, _, high = (near(evidence, rate, tuned.BAND_OUTAGE_CAPACITY) for rate in rates)
        estimate = evidence.estimate(found.band, "outage_capacity", outages[1])
        label = "band capacity, 10 % outage"
        skip_reason = TOO_FEW if evidence.units < tuned.FEWEST_FOR_OUTAGE else None
        yield Prediction(label, at, rates[1], estimate, (low[0], high[1]), "log", 0, skip_reason)
