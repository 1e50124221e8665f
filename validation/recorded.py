"""Recorded gains: the error of their interpolation, and the speed and memory of playing them."""

import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

import lmssim
from validation.tables import section, table
from validation.timing import Job, best_rates

RATIOS = (0.9, 1.001, 4.41, 20, 1000)
TONES = (0.01, 0.1, 0.3, 0.4)
_SAMPLES = 300
_EDGE = 16
_BLOCK = 1 << 16


def _channel(ratio: float, **keys: object) -> lmssim.Channel:
    model = {"kind": "recorded", "sample_rate_hz": 1000, **keys}
    return lmssim.Channel({"carrier_hz": 2e9, "sample_rate_hz": 1000 * ratio, "model": model})


def _errors_db(cycles: float) -> tuple[float, float]:
    """The worst at any ratio: within the recording, and from its first sample to its last."""
    inner = whole = 0.0
    for ratio in RATIOS:
        channel = _channel(ratio, gains=np.exp(2j * np.pi * cycles * np.arange(_SAMPLES)))
        places = np.arange(int((_SAMPLES - 1) * ratio)) / ratio
        errors = np.abs(channel.gains(0, places.size) - np.exp(2j * np.pi * cycles * places))
        inner = max(inner, errors[(places > _EDGE) & (places < _SAMPLES - 1 - _EDGE)].max())
        whole = max(whole, errors.max())
    return round(20 * np.log10(inner)), round(20 * np.log10(whole))


def _fading_errors_db() -> tuple[float, float]:
    """Of Rayleigh fading at 10 samples a Doppler cycle, against the same channel at 70."""
    errors = []
    for seed in range(20):
        fine = lmssim.Channel(lmssim.load("rayleigh", sample_rate_hz=7000, seed=seed))
        gains = fine.gains(0, 7 * _SAMPLES)
        errors.append(np.abs(_channel(7, gains=gains[::7]).gains(0, gains.size) - gains))
    worst = np.max(errors, axis=0)
    inner, whole = worst[7 * _EDGE : -7 * _EDGE].max(), worst[:-6].max()
    return round(20 * np.log10(inner)), round(20 * np.log10(whole))


def _playing(channel: lmssim.Channel) -> Job:
    return lambda: sum(map(len, channel.blocks(_BLOCK, stop=8 * _BLOCK)))


def _peak_mb(path: Path, samples: int) -> float:
    np.ones(samples, np.complex64).tofile(path)
    tracemalloc.start()
    for _ in _channel(1, file=path).blocks(_BLOCK):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / 1e6, 1)


def report() -> str:
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        errors = [(f"a tone at {x} of the rate", *_errors_db(x)) for x in TONES]
        errors.append(("Rayleigh fading with f_m at 0.1 of the rate", *_fading_errors_db()))
        gains = lmssim.Channel("rayleigh").gains(0, 8 * _BLOCK)
        jobs = {
            f"{ratio:g} times the recording's": _playing(_channel(ratio, gains=gains))
            for ratio in (1, 4.41, 1000)
        }
        rates = best_rates(jobs | {"drawn": _playing(lmssim.Channel("rayleigh"))}, 7)
        small, large = (_peak_mb(Path(folder, f"{n}.cf32"), 1 << n) for n in (21, 25))
    return section(
        "Recorded gains",
        "A recorded tone of amplitude 1 is held against its closed form. Each figure is the "
        f"largest error at any sample, played at {', '.join(map(str, RATIOS))} times its rate. "
        "The fading is every seventh sample of 20 runs, and is held against all their samples.",
        table(["Recording", "Error, dB", "With the 16 samples at each end"], errors),
        table(
            ["The scenario's rate", "Msamples/s", "Over `rayleigh` in the same run"],
            [
                (name, round(rates[name], 1), round(rates[name] / rates["drawn"], 2))
                for name in jobs
            ],
        ),
        f"Playing a file of 17 MB allocates at most {small} MB, and one of 268 MB {large} MB.",
    )
