"""Print the lowest version that pyproject.toml allows of each requirement, for `pip install -r`."""

import re
import tomllib
from itertools import chain
from pathlib import Path

EXTRAS = ("orbit", "cluster", "live", "rinex")


def name_of(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0]


def pinned(requirement: str) -> str:
    found = re.fullmatch(r"([\w.\[\]-]+)>=([\d.]+)", requirement)
    if not found:
        raise SystemExit(f"Write {requirement!r} in pyproject.toml as name>=lowest.version.")
    return f"{found[1]}=={found[2]}"


def main() -> None:
    path = Path(__file__).parents[1] / "pyproject.toml"
    project = tomllib.loads(path.read_text())["project"]
    requirements = list(project["dependencies"])
    for extra in EXTRAS:
        requirements += project["optional-dependencies"][extra]
    bounds = {name_of(requirement): requirement for requirement in requirements}
    for requirement in chain(requirements, *project["optional-dependencies"].values()):
        if (bound := bounds.get(name_of(requirement), requirement)) != requirement:
            raise SystemExit(f"pyproject.toml has both {bound!r} and {requirement!r}. Keep one.")
    for requirement in requirements:
        print(pinned(requirement))


if __name__ == "__main__":
    main()
