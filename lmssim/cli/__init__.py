"""The `lmssim` command: argument parsing and printing only."""

import os
import sys
import warnings
from typing import Any

from lmssim.cli import _analysis, _bridge, _fit, _propagation, _scenarios, _traces, _verify  # noqa: F401 (they add the commands)
from lmssim.cli._app import BAD_INPUT, INTERRUPTED, app, said, say
from lmssim.errors import InputError


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def _run(arguments: list[str] | None) -> None:
    try:
        app(args=arguments, prog_name="lmssim")
    except SystemExit as stop:
        # The parser turns a closed pipe into status 1, which here means a failed verification.
        raise stop.__context__ if isinstance(stop.__context__, BrokenPipeError) else stop from None


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and exit with its status."""
    # The work is spread over cores outside the matrix products, which are all small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    said.clear()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except (InputError, OSError) as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
