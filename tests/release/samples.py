"""A few of the samples that a seed gives, by each way that the package has of making them.

A pin is named after its scenario, with the way after a space: "tdl", "tdl link", and so on through
`WAYS`. The functions here must stay as they are. To pin more, add a way.
"""

import warnings
from functools import lru_cache

import numpy as np
from release import pins

import lmssim

# Of the largest value in a list. Processors round single precision differently.
TOLERANCE = 2e-4
DELAY_TOLERANCE = 1e-6
# The newest generator version that has been released. Its pins can no longer be corrected.
RELEASED_VERSION = 2


def _parts(gains):
    """Real and imaginary parts in turn."""
    return [float(f"{x:.6g}") for x in np.array(gains, np.complex64).ravel().view(np.float32)]


def _last(channel):
    return int((channel.scenario.duration_s or channel.end_s) * channel.sample_rate_hz) - 2


def gains(channel):
    """Gains near the start and far along, with states and delays."""
    last = _last(channel)
    # Without a pass or a route, a channel goes on beyond its duration.
    far = last if np.isfinite(channel.end_s) else 10 * last
    at = [0, 137, last // 3, far]
    made = [one.gains(n, n + 1) for n in at for one in (channel, *channel.branches)]
    found = {"at": at, "gains": _parts(made)}
    if channel.state_names:
        instants = [*range(0, last, last // 24), far]
        found["states"] = " ".join(str(channel.states(n, n + 1)[0]) for n in instants)
        found["state_names"] = list(channel.state_names)
    if channel.delays_s is not None:
        found["delays_s"] = [float(f"{x:.8g}") for x in channel.delays_s]
    return found


def realizations(channel):
    """The last sample of three realisations, and the states at which 48 of them end."""
    made, states = lmssim.realizations(channel.scenario, 48, 14, seed=5, first=3, with_states=True)
    return {"gains": _parts(made[:3, -1]), "states": " ".join(map(str, states[:, -1]))}


def ensemble(channel):
    """The mean power of 512 realisations. Some begin on the ramp between two states."""
    made = lmssim.realizations(channel.scenario, 512, 1, seed=5)
    return {"power": [float(f"{np.mean(np.abs(made) ** 2, dtype=float):.6g}")]}


def response(channel):
    """The transfer function, the delays and the gains between samples, at two instants."""
    at = [_last(channel) // 5, _last(channel) * 4 // 5]
    times_s = (np.array(at) + 0.4) / channel.sample_rate_hz
    return {
        "response": _parts([channel.frequency_response(n, n + 1, [-7e6, 2e6]) for n in at]),
        "gains": _parts(channel.gains_at(times_s[:1])),
        "delays_s": [float(f"{x:.8g}") for x in channel.delays_at(times_s).ravel()],
    }


def _chirp_through(link, inputs):
    """Two output samples, once the chirp has arrived by every tap."""
    n = np.arange(int(link.delay_samples) + 400)
    turns = 0.2 * np.cos(np.add.outer(n / 37, np.arange(inputs or 1))).cumsum(axis=0)
    chirp = np.exp(2j * np.pi * turns).astype(np.complex64)
    return _parts(link(chirp if inputs else chirp[:, 0])[[-50, -1]])


def link(channel):
    """A waveform's way without noise, and later with it. A delay line is sampled at 10 MHz."""
    end_s = _last(channel) / channel.sample_rate_hz
    if channel.delays_s is not None:
        channel = lmssim.Channel(channel.scenario.replace(sample_rate_hz=1e7))
    receive, transmit = channel.matrix_shape or (0, 0)
    channel = channel.branches[-1] if channel.branches else channel
    quiet = lmssim.Link(channel, start_s=0.3 * end_s)
    noisy = lmssim.Link(channel, 10, start_s=0.6 * end_s)
    found = {
        "latency": quiet.latency,
        "quiet": _chirp_through(quiet, transmit),
        "noisy": _chirp_through(noisy, transmit),
    }
    if transmit:
        found["reverse"] = _chirp_through(lmssim.Link(channel, 10, reverse=True), receive)
    if channel.scenario.satellite:
        whole = lmssim.Link(channel, 10, noise_seed=7, start_s=0.1 * end_s, whole_delay=True)
        found["whole_delay"] = _chirp_through(whole, transmit)
    if channel.scenario.budget:
        budget = channel.scenario.budget.replace(bandwidth_hz=channel.sample_rate_hz)
        within_band = lmssim.Link(channel.scenario.replace(budget=budget), "budget")
        found["budget"] = _chirp_through(within_band, transmit)
    return found


WAYS = {
    "": gains,
    "realizations": realizations,
    "ensemble": ensemble,
    "response": response,
    "link": link,
}


def scenarios():
    """Those whose samples are pinned. The ones under extra/ have no seed."""
    return [name for name in pins.scenario_texts() if not name.startswith("extra/")]


def names_for(scenario):
    """The pins that a scenario gets, unless the package refuses one."""
    channel = _channel(scenario)
    tables = ("satellite", "route", "diversity", "budget", "mimo", "polarization")
    has_taps = channel.delays_s is not None
    ways = ["", "realizations"]
    if scenario.startswith(("p681", "mixed/")) and (channel.state_names or has_taps):
        ways.append("ensemble")
    if has_taps:
        ways.append("response")
    if has_taps or scenario == "rice" or any(getattr(channel.scenario, key) for key in tables):
        ways.append("link")
    return [f"{scenario} {way}".strip() for way in ways]


@lru_cache(maxsize=1)
def _channel(scenario):
    with warnings.catch_warnings(action="ignore", category=lmssim.LmssimWarning):
        return lmssim.Channel(pins.released(scenario))


def made(name):
    """What the package gives today for a pin."""
    scenario, _, way = name.partition(" ")
    with warnings.catch_warnings(action="ignore", category=lmssim.LmssimWarning):
        return WAYS[way](_channel(scenario))


def changed(pinned, found):
    """Which parts of a pin differ by more than rounding."""
    parts = []
    for key in sorted(pinned.keys() | found.keys()):
        old, new = pinned.get(key, ()), found.get(key, ())
        if isinstance(old, list) and old and isinstance(old[0], float) and len(old) == len(new):
            allowed = (DELAY_TOLERANCE if key == "delays_s" else TOLERANCE) * np.abs(old).max()
            same = np.allclose(new, old, rtol=0, atol=allowed)
        else:
            same = old == new
        if not same:
            parts.append(key)
    return parts


def of_version(version):
    """The first version's pins, with those of each later generator version laid over them."""
    lines = {}
    for number in range(1, version + 1):
        lines |= pins.read(f"samples-{number}")
    return dict(sorted(lines.items()))
