"""Warnings that point at the user's own line."""

import inspect
import re
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_NAMED = 20
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("skpolytree.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_columns(cause: str, labels: Sequence[Hashable], **fields: object) -> None:
    """Give one warning for all the columns that share a cause, if there are any.

    In the text, ``[one|several]`` goes by their number. Their names come first, unless it has
    ``{columns}``.
    """
    if labels:
        is_plural = len(labels) > 1
        text = re.sub(r"\[([^][|]*)\|([^][|]*)\]", lambda found: found[1 + is_plural], cause)
        text = text if "{columns}" in text else "{columns} " + text
        named = f"column{'s' * is_plural} {', '.join(map(repr, labels[:_MOST_NAMED]))}"
        named += f" and {len(labels) - _MOST_NAMED} more" * (len(labels) > _MOST_NAMED)
        text = text.format(columns=named, **fields)
        warn(text[0].upper() + text[1:])


@contextmanager
def one_call() -> Iterator[None]:
    """Mark a public call, within which `warn_once` says each thing once. Works as a decorator."""
    said = _said.get()
    token = _said.set(set() if said is None else said)
    try:
        yield
    finally:
        _said.reset(token)


def warn_once(message: str) -> None:
    """`warn`, unless the current public call has said the same."""
    said = _said.get()
    if said is None or message not in said:
        warn(message)
    if said is not None:
        said.add(message)
