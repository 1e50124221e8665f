"""Results as aligned tables or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any


def _json_ready(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Any) -> None:
    print(json.dumps(_json_ready(result), indent=2, allow_nan=False))


def cell(value: Any, style: str = ".4g") -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else format(value, style)
    return "-" if value is None else str(value)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], style: str = ".4g") -> None:
    """Text goes to the left of its column, and numbers to the right."""
    rows = [list(row) for row in rows]
    lines = [list(headings), *([cell(value, style) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if isinstance(value, str) else ">" for value in (rows or lines)[0]]
    for line in lines:
        cells = (f"{text:{side}{n}}" for text, side, n in zip(line, sides, widths, strict=True))
        print("  ".join(cells).rstrip())


def print_summary(summary: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(summary)

    def columns(*keys: str) -> Iterable[Sequence[Any]]:
        return zip(*(summary[key] for key in keys), strict=True)

    def print_present(headings: Mapping[str, str]) -> None:
        keys = [key for key in headings if key in summary]
        print_table([headings[key] for key in keys], columns(*keys))

    levels = {"levels_db": "level dB", "cdf": "CDF", "lcr_hz": "LCR Hz", "afd_s": "AFD s"}
    print_present(levels | {"lcr_per_m": "LCR per m", "afd_m": "AFD m"})
    print(f"\nmean power {summary['mean_power_db']:.2f} dB\n")
    outage = f"{100 * summary['outage']:g} % outage"
    flat = {
        "snr_db": "SNR dB",
        "ergodic_capacity": "ergodic bit/s/Hz",
        "outage_capacity": f"{outage} bit/s/Hz",
    }
    print_present(
        flat | {"selective_capacity": "band ergodic", "selective_outage_capacity": f"band {outage}"}
    )
    if "fade_margin_db" in summary:
        print(f"\nfade margin at {outage} {summary['fade_margin_db']:.2f} dB")
    if "entry_powers_db" in summary:
        print_matrix(summary)
    if "diversity_gain_db" in summary:
        print(f"\ndiversity gain at {outage} {summary['diversity_gain_db']:.2f} dB")
    if "outage_snr_db" in summary:
        print(
            f"\nSNR by the budget: median {summary['median_snr_db']:.2f} dB, "
            f"at {outage} {summary['outage_snr_db']:.2f} dB"
        )
    if "durations" in summary:
        print_durations(summary["durations"])
    if "state_names" in summary:
        print()
        print_present(
            {
                "state_names": "state",
                "state_shares": "probability",
                "mean_state_lengths_m": "mean length m",
            }
        )
    if "delay_s" in summary:
        print()
        taps = zip(count(), summary["delay_s"], summary["tap_power_db"])
        print_table(["tap", "delay s", "power dB"], taps)
        print()
        print_delay_figures(summary)
    if "cdf_low" in summary:
        print_intervals(summary)


def print_intervals(summary: Mapping[str, Any]) -> None:
    """Each statistic with its 95 % interval, or with the length of run that would give one."""
    import numpy as np

    unit = "s" if "cdf_needed_s" in summary else "m"
    rows = []

    def add(keys: Mapping[str, Any], names: Mapping[str, str], places: Sequence[str]) -> None:
        for key in (key for key in names if key in keys):
            parts = (np.ravel(keys[key + end]) for end in ("", "_low", "_high", f"_needed_{unit}"))
            for at, *figures, needed in zip(places, *parts, strict=True):
                advice = "" if math.isnan(needed) else f"{needed:.2g} {unit}"
                if advice or not math.isnan(figures[0]):
                    rows.append(
                        [names[key], at, *figures, "seeds" if needed == math.inf else advice]
                    )

    names = {"cdf": "CDF", "lcr_hz": "LCR Hz", "afd_s": "AFD s"}
    names |= {"lcr_per_m": "LCR per m", "afd_m": "AFD m"}
    add(summary, names, [f"{db:g} dB" for db in summary["levels_db"]])
    names = {"mean_power_db": "mean power dB", "median_snr_db": "median SNR dB"}
    add(summary, names | {"outage_snr_db": "outage SNR dB"}, [""])
    names = {"ergodic_capacity": "ergodic bit/s/Hz", "outage_capacity": "outage bit/s/Hz"}
    add(summary, names, [f"SNR {db:g} dB" for db in summary["snr_db"]])
    for one in summary.get("durations", ()):
        over = ", averaged" if one["average_s"] else ""
        names = {"fade_quantiles_s": f"fade s{over}", "non_fade_quantiles_s": f"non-fade s{over}"}
        add(one, names, [f"{100 * p:g} %" for p in one["probabilities"]])
    print()
    print_table(["95 % intervals", "at", "value", "from", "to", "too short: needs at least"], rows)


def print_matrix(summary: Mapping[str, Any]) -> None:
    receive, transmit = summary["entry"]
    print(f"\nThe levels above are those of entry ({receive},{transmit}).\n")
    powers_db = summary["entry_powers_db"]
    names = [f"({r},{t})" for r, row in enumerate(powers_db) for t in range(len(row))]
    parts = (summary[f"correlation_{part}"][:, 0].round(3) + 0 for part in ("real", "imag"))
    rows = zip(names, powers_db.ravel().round(2) + 0, *parts, strict=True)
    print_table(["entry", "power dB", "correlation with (0,0)", "imaginary"], rows)
    if "cross_polar_ratio_db" in summary:
        print(f"\ndiagonal over cross entries {summary['cross_polar_ratio_db']:.2f} dB")


def print_durations(durations: Sequence[Mapping[str, Any]]) -> None:
    rows = []
    for one in durations:
        suffix = f", over {one['average_s']:.4g} s" if one["average_s"] else ""
        for kind in ("fade", "non_fade"):
            name = kind.replace("_", "-") + suffix
            rows.append([name, one[f"{kind}s"], one[f"mean_{kind}_s"], *one[f"{kind}_quantiles_s"]])
    quantiles = [f"{100 * p:g} % s" for p in durations[0]["probabilities"]]
    print()
    print_table(
        [f"durations at {durations[0]['fade_db']:g} dB", "count", "mean s", *quantiles], rows
    )


def print_delay_figures(summary: Mapping[str, Any]) -> None:
    names = {
        "mean_delay_s": "mean delay",
        "rms_delay_spread_s": "RMS spread",
        "max_excess_delay_s": "-10 dB excess delay",
    }
    print(", ".join(f"{name} {1e9 * summary[key]:.4g} ns" for key, name in names.items()))
    hz = summary["coherence_bandwidth_hz"]
    print(
        f"coherence bandwidth {hz / 1e6:.4g} MHz"
        if math.isfinite(hz)
        else "the frequency correlation stays above 0.5"
    )
