"""Lets long work say how far it has come without printing. The command line listens; by default no one does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


def announce(step: str, share_done: float | None = None) -> None:
    """Tell the listener, if there is one, which step is under way."""
    if listener := _listener.get():
        listener(step, share_done)


def finish() -> None:
    """Say that the work is over, so that a display can make way for output."""
    announce("", 1.0)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send announcements to `listener` for the length of the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
