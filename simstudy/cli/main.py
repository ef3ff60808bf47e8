"""The `simstudy` command: its exit codes, its progress and Ctrl-C."""

import atexit
import gc
import os
import sys
import warnings

from simstudy.cli.console import say
from simstudy.cli.interruption import interruptible
from simstudy.errors import InputError
from simstudy.progress import stage, watched


def main() -> None:
    """Exit with 2 for bad input, 1 where the system fails, and 130 on Ctrl-C."""
    gc.set_threshold(100_000)  # the default spends a fifth of start-up scanning freshly imported modules
    # Matrices here are small, and a library's idle threads would spin on the workers' cores.
    if "numpy" not in sys.modules and not any(name.endswith("_NUM_THREADS") for name in os.environ):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    atexit.register(gc.freeze)  # and half a second scanning them at exit
    warnings.showwarning = lambda message, *_, **__: say(f"note: {message}")
    # Windows would write a redirected table in a code page that has no Greek.
    encoding = None if sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ else "utf-8"
    sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with interruptible(), watched(), stage("Starting"):
            from simstudy.cli.app import app

            app(prog_name="simstudy")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        say(f"error: {error}")
        sys.exit(1)
