"""The one line that tells a waiting user about compilation."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_NOTICE = "skpolytree is compiling for this machine. That takes some seconds, and happens once."

_verbose_calls: list[None] = []  # under way, in any thread
_has_announced = False


@contextmanager
def announcing_compilation(is_verbose: bool) -> Iterator[None]:
    """If ``is_verbose``, announce a compilation even where nobody seems to be watching."""
    if is_verbose:
        _verbose_calls.append(None)
    try:
        yield
    finally:
        if is_verbose:
            _verbose_calls.pop()


def announce_compilation() -> None:
    """Print the notice, once, on a terminal or in a verbose call."""
    global _has_announced
    with suppress(AttributeError, OSError, ValueError):  # stderr may be absent or closed
        if not _has_announced and (_verbose_calls or sys.stderr.isatty()):
            _has_announced = True
            print(_NOTICE, file=sys.stderr, flush=True)
