"""Ctrl-C ends a command within a second, wherever it is.

Python runs a signal's handler only between its own instructions, and so not during a long compiled call. But it
writes the signal's number to a socket at once, and a thread waits there.
"""

import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from simstudy.drafts import discard_drafts
from simstudy.progress import paused

_GRACE = 0.4  # seconds in which the main thread may unwind, and so save a study's last blocks
_UNTIDY = "ignore:resource_tracker"  # the process that removes the workers' locks after a quick exit would list them

_pressed, _has_kept_work, _stopping = threading.Event(), threading.Event(), threading.Lock()


def note_kept_work() -> None:
    _has_kept_work.set()


@contextmanager
def interruptible() -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # as in a background job
        yield
        return
    if _UNTIDY not in sys.warnoptions:
        sys.warnoptions.append(_UNTIDY)  # child processes are started with these
    listener, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    threading.Thread(target=_listen, args=(listener,), name="simstudy Ctrl-C", daemon=True).start()
    before = signal.set_wakeup_fd(wakeup.fileno(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    except SystemExit as stop:
        if stop.code == 130:  # a worker process can report the key before this one has seen it
            _stop()
        raise
    finally:
        if _pressed.is_set():  # whatever a library has made of the exception
            _stop()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(before)
        wakeup.close()


def _interrupt(*_: object) -> None:
    """Once, so that a second press does not cut the saving short."""
    if not _pressed.is_set():
        _pressed.set()
        warnings.simplefilter("ignore")  # joblib would list the tasks that it drops
        raise KeyboardInterrupt


def _listen(listener: socket.socket) -> None:
    with listener, suppress(ConnectionError):
        while numbers := listener.recv(64):
            if signal.SIGINT in numbers:
                _end_workers()  # at once: a terminal has signalled them too, and each would print a traceback
                time.sleep(_GRACE)
                _stop()


def _end_workers() -> None:
    threading.excepthook = lambda _: None  # the threads that tend them may stumble
    for child in getattr(sys.modules.get("multiprocessing"), "active_children", list)():
        with suppress(OSError, ValueError):
            child.terminate()


def _stop() -> NoReturn:
    """Without waiting for worker threads, which may be deep in compiled code."""
    _stopping.acquire()
    try:
        discard_drafts()
        _end_workers()
        with paused():
            kept = " The study's finished fits are kept, and the same command goes on from there."
            print(f"Stopped.{kept if _has_kept_work.is_set() else ''}", file=sys.stderr, flush=True)
            os._exit(130)
    finally:
        os._exit(130)
