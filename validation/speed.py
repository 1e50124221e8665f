"""Speed on one thread, as ratios within one run, with each generator's accuracy."""

import itertools
import platform
import re
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import special

import lmssim
from validation import peers
from validation.tables import bars, section, table
from validation.timing import WINDOW, Job, at_doppler, best_rates, generating, one_core

KINDS = "rice", "hoyt", "suzuki", "loo", "lognormal-hoyt", "hwang", "generalized-rice-lognormal"
RAYLEIGH, SLOW = "rayleigh at 0.01", "rayleigh at 1e-05"
PASS = {
    "kind": "circular",
    "altitude_m": 1200e3,
    "start_elevation_deg": 20,
    "free_space_loss": True,
}
ROUTE = {
    "times_s": np.arange(0, 40_000, 20),
    "speeds_mps": np.resize([13.9, 13.9, 0], 2000),
    "headings_deg": np.arange(2000) * 30,
}
PEERS = [
    (RAYLEIGH, "IT++ FIR"),
    (RAYLEIGH, "IT++ IFFT"),
    (RAYLEIGH, "GNU Radio"),
    (RAYLEIGH, "Sionna"),
    ("six taps", "IT++ TDL"),
    ("six taps", "GNU Radio selective"),
    (SLOW, "ndarray.fill"),
    ("run at 1e-05", "h5py, a ready array"),
]


def _counting() -> Job:
    gains = lmssim.Channel("rayleigh").gains(0, WINDOW)
    statistics = lmssim.Statistics(1, np.linspace(-40, 10, 60))
    return lambda: len(gains) if statistics.update(gains) else 0


def _linking(last_delay: float) -> Job:
    delays = 0, 0.9, 2.3, 4.6, 8.1, last_delay
    taps = [
        lmssim.Tap(delay_s=d / 30.72e6, model=lmssim.Rayleigh(diffuse_db=-3 * n))
        for n, d in enumerate(delays)
    ]
    link = lmssim.Link(
        lmssim.Scenario(
            carrier_hz=2e9,
            max_doppler_hz=307.2,
            sample_rate_hz=30.72e6,
            model=lmssim.Tdl(taps=tuple(taps)),
        )
    )
    block = np.random.default_rng(0).standard_normal(1 << 17, np.float32).view(np.complex64)
    return lambda: sum(link(block).size for _ in range(16))


def _writing(folder: Path) -> dict[str, Job]:
    count, names = 1 << 26, (folder / f"{n}.h5" for n in itertools.count())
    made, ready = at_doppler("rayleigh", 1e-5, duration_s=count / 1e7), np.ones(count, np.complex64)

    def plain(path: Path) -> None:
        with h5py.File(path, "w") as file:
            file["gain"] = ready

    def job(write: Callable[[Path], Any]) -> int:
        write(path := next(names))
        path.unlink()
        return count

    return {
        "h5py, a ready array": lambda: job(plain),
        "run at 1e-05": lambda: job(lambda path: lmssim.run(made, path, threads=1)),
    }


def own_rates() -> dict[str, float]:
    buffer = np.empty(WINDOW, np.complex64)

    def fill() -> int:
        buffer.fill(1)
        return WINDOW

    jobs = {"ndarray.fill": fill, "counters, 60 levels": _counting()}
    jobs |= {f"{kind} at 0.01": generating(at_doppler(kind, 0.01), buffer) for kind in KINDS}
    for doppler in (0.01, 1e-5):
        for name in ("rayleigh", "p681-urban", "markov"):
            jobs[f"{name} at {doppler:g}"] = generating(at_doppler(name, doppler), buffer)
        jobs[f"blocks of 1024 at {doppler:g}"] = generating(
            at_doppler("rayleigh", doppler), buffer, 1024
        )
        for way, keys in (("pass", {"satellite": PASS}), ("route", {"route": ROUTE})):
            moving = at_doppler("p681-urban", doppler, duration_s=None, **keys)
            jobs[f"p681-urban {way} at {doppler:g}"] = generating(moving, buffer)
    jobs |= {
        "six taps": _linking(13.7),
        "six taps, the last 100,000 samples late": _linking(100_000.7),
    }
    with tempfile.TemporaryDirectory() as folder:
        return best_rates(jobs) | best_rates(_writing(Path(folder)), 6)


def _accuracy(gains: np.ndarray) -> tuple[float, float, float]:
    """The largest errors of the autocorrelation, the CDF and the LCR, in one run at 0.01."""
    levels_db, gains = np.arange(-20, 6.0), gains / np.sqrt(np.mean(np.abs(gains) ** 2))
    counted, x = lmssim.Statistics(100, levels_db).update(gains), 10 ** (levels_db / 10)
    correlation = lmssim.Autocorrelation(100, range(2001)).update(gains)
    return (
        round(np.abs(correlation.values - special.j0(2 * np.pi * correlation.lags_s)).max(), 4),
        round(100 * np.abs(counted.cdf / -np.expm1(-x) - 1).max(), 1),
        round(100 * np.abs(counted.lcr_hz / (np.sqrt(2 * np.pi * x) * np.exp(-x)) - 1).max(), 1),
    )


def _seconds(work: Callable[[], Any]) -> float:
    work()
    start = time.perf_counter()
    work()
    return round(time.perf_counter() - start, 3)


def _latencies() -> str:
    levels_db = np.linspace(-40, 10, 60)
    far = int(1e6 / 13.9 * 5000)
    jobs: dict[str, Callable[[], Any]] = {
        f"60 levels of CDF and LCR, {name}": partial(
            lambda n: lmssim.Theory(n).lcr_hz(levels_db), name
        )
        for name in (
            "loo",
            "hwang",
            "nakagami-lognormal",
            "fontan-suburban",
            "p681-urban",
            "leo-s-band",
        )
    }
    jobs["a first window 1000 km along `markov`"] = lambda: lmssim.Channel("markov").gains(
        far, far + 1000
    )
    jobs["the rays at 1800 elevations"] = lambda: lmssim.rays(
        "building-urban", np.linspace(0, 180, 1800)
    )
    return table(["job", "seconds"], ((name, _seconds(job)) for name, job in jobs.items()))


def report() -> str:
    with one_core():
        own = own_rates()
        rates = own | {
            "IT++ FIR": peers.itpp_rate("fir", 0.01),
            "IT++ IFFT": peers.itpp_rate("ifft", 0.01),
            "IT++ TDL": peers.itpp_rate("tdl", 1e-5),
            "GNU Radio": peers.gnuradio_rate("flat", 0.01),
            "GNU Radio selective": peers.gnuradio_rate("tdl", 1e-5),
            "Sionna": peers.sionna_rate(),
        }
        latencies = _latencies()
    own = {name: own[name] for name in sorted(own, key=lambda name: -own[name])}
    del own["ndarray.fill"], own["h5py, a ready array"]
    samples = {RAYLEIGH: lmssim.Channel("rayleigh").gains(0, WINDOW), **peers.gains(WINDOW)}
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return section(
        "Speed",
        f"One thread on one core of {processor[1] if processor else platform.machine()}, into a "
        'caller\'s buffer, best of 40 rounds. A number after "at" is f_m Ts. '
        "lmssim has its default "
        "257 sinusoids. GNU Radio and Sionna have 32, and each peer has its best block size.",
        "The six taps are a `Link` without noise. They are 0, 0.9, 2.3, 4.6, 8.1 and 13.7 samples "
        "late, at 1e-5 and 30.72 MHz, and IT++ rounds their delays.",
        table(
            ["job", "against", "Msamples/s of that", "times as fast"],
            ((a, b, rates[b], float(f"{rates[a] / rates[b]:.3g}")) for a, b in PEERS),
        ),
        bars("speed", "The rate of each of lmssim's jobs", own, "Msamples/s", log=True),
        "The pass has Doppler, delay and loss, and the route stops and turns. At 1e-5 a large "
        "window is made as fast as memory takes it, so there a pass's Doppler, which is a second "
        "sweep, costs as much again.",
        "Speed is not bought with accuracy. These are the largest errors of Rayleigh fading at "
        "0.01 in one run of 2^22 samples: of the autocorrelation out to 20 cycles, and of the CDF "
        "and LCR from -20 to 5 dB. Sionna's run is 16 shorter ones, joined.",
        table(
            ["generator", "autocorrelation", "CDF %", "LCR %"],
            ((name.replace(RAYLEIGH, "lmssim"), *_accuracy(h)) for name, h in samples.items()),
        ),
        latencies,
    )
