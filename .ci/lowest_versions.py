"""Print the lowest version that pyproject.toml allows of each requirement, for `pip install -r`."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("orbit", "cluster")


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
    for requirement in requirements:
        print(pinned(requirement))


if __name__ == "__main__":
    main()
