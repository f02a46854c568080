"""Warnings that point at the user's own line."""

import inspect
import re
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_NAMED_COLUMNS = 20
_SKIPPED_MODULES = ("skpolytree.", "contextlib")  # contextlib calls what `one_call` decorates
_SINGULAR_OR_PLURAL = re.compile(r"\[(?P<singular>[^][|]*)\|(?P<plural>[^][|]*)\]")

# What `warn_once` has said during the current public call. It is None outside of one.
_messages_given: ContextVar[set[str] | None] = ContextVar("messages_given", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside the package."""
    frame = inspect.currentframe()
    stack_level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_SKIPPED_MODULES):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(message, category, stacklevel=stack_level)


def warn_of_columns(cause: str, labels: Sequence[Hashable], **fields: object) -> None:
    """Give one warning for all the columns that share a cause, if there are any.

    ``cause`` is a template that is filled from ``fields``. In it, ``[is|are]`` gives "is" for one
    column and "are" for several. The columns' names replace ``{columns}``, or else open the
    message. So ``"[is|are] empty."`` may give "Columns 'a', 'b' are empty."
    """
    if not labels:
        return
    form = "plural" if len(labels) > 1 else "singular"
    template = _SINGULAR_OR_PLURAL.sub(lambda match: match[form], cause)
    if "{columns}" not in template:
        template = "{columns} " + template
    noun = "columns" if len(labels) > 1 else "column"
    names = ", ".join(map(repr, labels[:_MOST_NAMED_COLUMNS]))
    if len(labels) > _MOST_NAMED_COLUMNS:
        names += f" and {len(labels) - _MOST_NAMED_COLUMNS} more"
    message = template.format(columns=f"{noun} {names}", **fields)
    warn(message[0].upper() + message[1:])


@contextmanager
def one_call() -> Iterator[None]:
    """Mark a public call, within which `warn_once` says each thing once. Works as a decorator.

    A public call within another one counts as a part of the outer one.
    """
    messages = _messages_given.get()
    token = _messages_given.set(set() if messages is None else messages)
    try:
        yield
    finally:
        _messages_given.reset(token)


def warn_once(message: str) -> None:
    """Warn, unless the current public call has given the same message already.

    Outside of `one_call`, it always warns.
    """
    messages = _messages_given.get()
    if messages is None or message not in messages:
        warn(message)
    if messages is not None:
        messages.add(message)
