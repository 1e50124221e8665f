"""Regenerates docs/validation.md: all of it, or only the sections that are named."""

import argparse
import importlib
import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
SECTIONS = (
    "speed",
    "link",
    "noise",
    "satellite_link",
    "street",
    "recorded",
    "matrices",
    "scaling",
    "maps",
    "models",
    "keys",
    "agreement",
    "verdicts",
    "verify_memory",
    "short_runs",
    "mutations",
    "waiting",
    "error_bars",
    "faults",
    "damage",
    "fits",
    "jarndal",
    "ray_tracing",
    "interop",
    "live",
)
HEADING = """# Validation

`python -m validation` writes this page, with its charts, in under an hour on two cores.
Speeds are ratios within one run, because a shared machine's own pace varies. Name sections, as in
`python -m validation speed`, to renew only those. It needs Linux, the `test` extra, and Debian's
`g++`, `libitpp-dev` and `gnuradio`. It also needs `sionna-no-rt` with the CPU build of torch, here
or in the Python that `SIONNA_PYTHON` names. Ray tracing needs `sionna-rt` in the Python that
`SIONNA_RT_PYTHON` names, with LLVM 19's library in `DRJIT_LIBLLVM_PATH`.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(SECTIONS))
    wanted = parser.parse_args().sections or SECTIONS
    if unknown := set(wanted) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    for name in wanted:
        text = importlib.import_module(f"validation.{name}").report()
        print(text, end="\n\n", flush=True)
        parts = re.split(r"\n<!-- (\w+) -->\n", PAGE.read_text("utf-8") if PAGE.exists() else "")
        known = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: text + "\n"}
        # Studies of outside data are run by themselves, and their sections stay.
        order = dict.fromkeys([*SECTIONS, *known])
        PAGE.write_text(
            HEADING + "".join(f"\n<!-- {n} -->\n{known[n]}" for n in order if n in known),
            "utf-8",
        )


if __name__ == "__main__":
    main()
