"""`list` and `show`."""

import typer

from lmssim.cli._app import ScenarioName, Seed, Settings, scenario_from, seeded
from lmssim.cli._printing import print_table


def list_scenarios() -> None:
    """List the bundled scenarios."""
    from lmssim.io._scenario_files import scenarios

    print_table(["name", "description"], scenarios().items())


def show(name: ScenarioName, settings: Settings = None, seed: Seed = None) -> None:
    """Print a scenario as a file to edit. A trace gives the one that it was made from."""
    from lmssim.io._scenario_files import locate, read_text, to_toml
    from lmssim.io._trace import Trace, is_hdf5, outline_of

    settings = seeded(settings, seed)
    path = locate(name)
    if is_hdf5(path) and not settings:
        with Trace(path) as trace:
            if outline_of(trace):  # Its package or its recording need not be here.
                typer.echo(to_toml(trace.scenario).rstrip().encode())
                return
    scenario = scenario_from(name, settings)
    as_written = path.is_file() and not settings and not is_hdf5(path)
    typer.echo((read_text(path) if as_written else to_toml(scenario)).rstrip().encode())
