"""The `lmssim` command: argument parsing and printing only."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lmssim._wording import as_command
from lmssim.cli import _analysis, _bridge, _fit, _propagation, _traces
from lmssim.cli._app import BAD_INPUT, INTERRUPTED, app, said, say
from lmssim.errors import InputError

# In the order of --help, which is that in which a newcomer needs them.
_COMMANDS: dict[str, Callable[..., None]] = {
    "list": _analysis.list_scenarios,
    "show": _analysis.show,
    "run": _traces.run,
    "stats": _analysis.stats,
    "theory": _analysis.theory,
    "verify": _analysis.verify,
    "apply": _traces.apply,
    "export": _traces.export,
    "sweep": _traces.sweep,
    "fit": _fit.fit,
    "budget": _propagation.budget,
    "margin": _propagation.margin,
    "rays": _propagation.rays,
    "bridge": _bridge.bridge,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)
app.command(
    "link-delays",
    hidden=True,
    context_settings={"ignore_unknown_options": True, "allow_extra_args": True},
)(_bridge.link_delays)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """A polite kill, as a batch system sends it, then saves and tidies as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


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
    # Imports make many objects that last, and searching them for cycles takes a tenth of a short
    # command, both on the way and at its exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    said.clear()
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows has an encoding that lacks most letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with as_command(sys.argv[1:] if arguments is None else arguments), _ending_cleanly():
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
        except MemoryError:
            say("error: This does not fit in memory. Ask for fewer samples, levels or taps.")
            sys.exit(BAD_INPUT)
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)
