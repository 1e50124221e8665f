"""Scenarios and reference data that many tests share."""

import tomllib
from pathlib import Path

import numpy as np

import lmssim

ROOT = Path(__file__).parents[1]
CARRIER_HZ = 1.5e9
WAVELENGTH_M = 299_792_458 / CARRIER_HZ


def data(name):
    return tomllib.loads((ROOT / "tests" / "data" / f"{name}.toml").read_text())


def scenario(model, per_cycle=100, **keys):
    """At a maximum Doppler frequency of 100 Hz, with `per_cycle` samples to the cycle."""
    base = {"carrier_hz": CARRIER_HZ, "max_doppler_hz": 100, "sample_rate_hz": 100 * per_cycle}
    model = {"kind": model} if isinstance(model, str) else model
    return lmssim.load({**base, "seed": 1, "model": model}, **keys)


def channel(model, per_cycle=100, **keys):
    return lmssim.Channel(scenario(model, per_cycle, **keys))


def count(channel, samples, levels_db):
    statistics = lmssim.Statistics(channel.sample_rate_hz, levels_db)
    for block in channel.blocks(1 << 19, stop=samples):
        statistics.update(block)
    return statistics


def autocorrelation(h, lags):
    """mean(h[n + lag] conj(h[n])) for lags from 0 up."""
    from scipy import fft

    spectrum = fft.fft(h, fft.next_fast_len(h.size + lags))
    return fft.ifft(np.abs(spectrum) ** 2)[:lags] / (h.size - np.arange(lags))


def mean_and_error(values, groups=32):
    means = np.array([part.mean(axis=0) for part in np.array_split(np.asarray(values), groups)])
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(groups)


def assert_agrees(result):
    """For a verification whose run may be too short to pass: some checks pass, and none fails."""
    assert [check for check in result.checks if check.status == "fail"] == []
    assert sum(check.status == "pass" for check in result.checks) >= 2


def error_db(actual, expected):
    return 10 * np.log10(
        np.sum(np.abs(actual - expected) ** 2) / np.sum(np.abs(expected) ** 2) + 1e-30
    )


def rice(direct_db, diffuse_db=None):
    return {"kind": "rice", "direct_db": direct_db, "diffuse_db": diffuse_db}


def loo(direct_db=-3, shadow_std_db=3, diffuse_db=-12):
    return rice(direct_db, diffuse_db) | {"kind": "loo", "shadow_std_db": shadow_std_db}


def route(*visits, **keys):
    """A semi-Markov model from (length, model) pairs. A number is a mean exponential length."""
    states = [
        {
            "length": n if isinstance(n, dict) else {"kind": "exponential", "mean_m": n},
            "model": model,
        }
        for n, model in visits
    ]
    return {"kind": "semi-markov", "states": states, **keys}


def tdl(*taps, **keys):
    return {"kind": "tdl", "taps": [{"delay_s": d, "model": model} for d, model in taps], **keys}


RAYLEIGH = {"kind": "rayleigh"}
