"""What a street's states cost a link, as a ratio within one run."""

import time
from collections import Counter

import lmssim
from validation.link import BLOCK, PASS, RATE_HZ, linking
from validation.tables import section, table, yes
from validation.timing import one_core

# Each is 68 ms of signal.
ROUNDS = 150


def report() -> str:
    fast = {"sample_rate_hz": RATE_HZ, "speed_mps": 30, "azimuth_deg": 330}
    bases = {
        "`p681-urban`": lmssim.load("p681-urban", **fast),
        "`ntn-urban`, along a pass": lmssim.load(
            "ntn-urban", **fast, satellite=PASS, duration_s=None, elevation_deg=None
        ),
    }
    rows = []
    for name, base in bases.items():
        street = base.replace(place=lmssim.Street())
        jobs = {"own": linking(base, BLOCK), "street": linking(street, BLOCK)}
        spent_s, samples = dict.fromkeys(jobs, 0.0), Counter[str]()
        with one_core():
            for job in jobs.values():
                job()
            for key, job in [*jobs.items()] * ROUNDS:
                start_s = time.process_time()
                samples[key] += job()
                spent_s[key] += time.process_time() - start_s
        own, rate = (samples[key] / spent_s[key] / 1e6 for key in jobs)
        slow = lmssim.Channel(street.replace(sample_rate_hz=1e5))
        states = slow.states(0, int(1e5 * samples["street"] / RATE_HZ))
        changes = int((states[1:] != states[:-1]).sum())
        rows.append(
            (name, round(own), round(rate), changes, round(rate / own, 2), yes(rate >= 0.8 * own))
        )
    headings = "link", "own states", "street's states", "changes of state", "ratio", "at least 0.8"
    return section(
        "A link in a street",
        "Millions of samples in a CPU second, on one thread, over 10 s of signal at 30 m/s. "
        "Links have noise, at 30.72 MHz, in blocks of 65,536. Planning is not counted.",
        table(headings, rows),
    )
