"""Draws every figure of the manual, or only the groups that are named."""

import argparse
import importlib
import warnings

import lmssim

GROUPS = "channel", "models", "recipes", "thesis", "wideband", "others", "measured", "places"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="|".join(GROUPS))
    wanted = parser.parse_args().groups or GROUPS
    if unknown := set(wanted) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()}")
    warnings.simplefilter("error", lmssim.LmssimWarning)
    # The panels of a figure share their settings, whatever the model.
    warnings.filterwarnings("ignore", ".* has no effect: ")
    for name in wanted:
        importlib.import_module(f"tools.figures.{name}").draw()


if __name__ == "__main__":
    main()
