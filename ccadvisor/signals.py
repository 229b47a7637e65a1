"""Keeps Ctrl-C and termination from being lost, or from cutting short what must be finished.

Python handles signals in the main thread alone; in any other, these blocks change nothing.
"""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

# What kill, a closed terminal and batch schedulers send. Each ends the process at once unless it is handled.
_NAMES = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGUSR1", "SIGUSR2", "SIGBREAK")
_ENDING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def interruptible() -> Iterator[None]:
    """End in KeyboardInterrupt after Ctrl-C, even if a library swallowed it or made an error of it, as pandas does."""
    landed = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        landed.append(number)
        raise KeyboardInterrupt

    try:
        with _handling(_handled_by(signal.default_int_handler, signal.valid_signals()), interrupt):
            yield
    except BaseException as error:
        if not landed or isinstance(error, KeyboardInterrupt):
            raise
    if landed:
        raise KeyboardInterrupt


@contextmanager
def before_termination(tidy: Callable[[], None]) -> Iterator[None]:
    """Call `tidy` if a signal ends the process within the block."""

    def terminate(number: int, frame: FrameType | None) -> None:
        tidy()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        raise SystemExit(128 + number)  # a container's first process outlives its own signal

    with _handling(_handled_by(signal.SIG_DFL, (signal.SIGINT, *_ENDING)), terminate):
        yield


@contextmanager
def held() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block has ended."""
    waiting: list[int] = []
    numbers = [number for number in (signal.SIGINT, *_ENDING) if signal.getsignal(number) is not None]
    try:
        with _handling(numbers, lambda number, frame: waiting.append(number)):
            yield
    finally:
        for number in waiting:
            signal.raise_signal(number)


def _handled_by(handler: object, numbers: Iterable[int]) -> list[int]:
    return [number for number in numbers if signal.getsignal(number) is handler]


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, FrameType | None], Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            stack.callback(signal.signal, number, signal.getsignal(number))
            signal.signal(number, handler)
        yield
