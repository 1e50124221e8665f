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
from validation.tables import met, section, table
from validation.timing import WINDOW, Job, at_doppler, best_rates, generating, one_core

# The Gaussian kinds, with the independent scatter processes that each needs.
KINDS = dict.fromkeys(("rice", "hoyt", "extended-hoyt", "suzuki", "loo", "lognormal-hoyt"), 1)
KINDS |= dict.fromkeys(("patzold", "rice-lognormal", "hwang", "shadowed-rice"), 1)
KINDS |= {"generalized-rice-lognormal": 2}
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
MARGINS = """\
Three ratios lie near their targets, and fall on either side with the load on the machine. State
models at 0.01 also sum the shadowing's sinusoids, and weigh each path. At 1e-5 a large window is
made as fast as memory takes it, about 0.27 ns a sample. There a pass's Doppler adds a second sweep
of about the same cost, and a block of 1024 takes about 1.2 µs, mostly for the call and one copy."""

TARGETS: list[tuple[str, str, float]] = [
    (RAYLEIGH, "IT++ FIR", 10),
    (RAYLEIGH, "IT++ IFFT", 4),
    (RAYLEIGH, "GNU Radio", 80),
    (SLOW, "ndarray.fill", 0.6),
    ("p681-urban at 0.01", RAYLEIGH, 0.5),
    ("p681-urban at 1e-05", SLOW, 0.5),
    ("markov at 0.01", RAYLEIGH, 0.5),
    ("markov at 1e-05", SLOW, 0.5),
    *((f"{kind} at 0.01", RAYLEIGH, 0.5 / processes) for kind, processes in KINDS.items()),
    ("counters, 60 levels", RAYLEIGH, 1),
    ("blocks of 1024 at 0.01", RAYLEIGH, 0.25),
    ("blocks of 1024 at 1e-05", SLOW, 0.25),
    *(
        (f"p681-urban {way} at {d}", f"p681-urban at {d}", 0.5)
        for way in ("pass", "route")
        for d in ("0.01", "1e-05")
    ),
    ("six taps", "IT++ TDL", 8),
    ("six taps", "GNU Radio selective", 100),
    ("six taps", "real time", 1),
    ("six taps, the last 100,000 samples late", "six taps", 0.8),
    ("run at 1e-05", "h5py, a ready array", 0.7),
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
        return best_rates(jobs) | best_rates(_writing(Path(folder)), 6) | {"real time": 30.72}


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
        rates = own_rates() | {
            "IT++ FIR": peers.itpp_rate("fir", 0.01),
            "IT++ IFFT": peers.itpp_rate("ifft", 0.01),
            "IT++ TDL": peers.itpp_rate("tdl", 1e-5),
            "GNU Radio": peers.gnuradio_rate("flat", 0.01),
            "GNU Radio selective": peers.gnuradio_rate("tdl", 1e-5),
            "Sionna": peers.sionna_rate(),
        }
        latencies = _latencies()
    samples = {RAYLEIGH: lmssim.Channel("rayleigh").gains(0, WINDOW), **peers.gains(WINDOW)}
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return section(
        "Speed",
        f"One thread on one core of {processor[1] if processor else platform.machine()}, into a "
        'caller\'s buffer, best of 40 rounds. A number after "at" is f_m Ts. '
        "lmssim has its default "
        "257 sinusoids. GNU Radio and Sionna have 32, and each peer has its best block size.",
        "Rayleigh fading at 0.01. The errors are the largest in one run of 2^22 samples: of the "
        "autocorrelation out to 20 cycles, and of the CDF and LCR from -20 to 5 dB. "
        "Sionna's run is 16 shorter ones, joined.",
        table(
            ["generator", "Msamples/s", "autocorrelation", "CDF %", "LCR %"],
            (
                (name.replace(RAYLEIGH, "lmssim"), rates[name], *_accuracy(h))
                for name, h in samples.items()
            ),
        ),
        "The six taps are 0, 0.9, 2.3, 4.6, 8.1 and 13.7 samples late, at 1e-5 and 30.72 MHz, and "
        "IT++ rounds their delays. The pass has Doppler, delay and loss. "
        "The route stops and turns.",
        table(
            ["job", "Msamples/s", "against", "Msamples/s", "ratio", "target", "met"],
            (
                (
                    a,
                    rates[a],
                    b,
                    rates[b],
                    round(rates[a] / rates[b], 2),
                    least,
                    met(rates[a] >= least * rates[b]),
                )
                for a, b, least in TARGETS
            ),
        ),
        MARGINS,
        latencies,
    )
