"""Docstrings that share their entries, so that a parameter is described once in the source."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])


def inherits_docs(
    *donors: Callable[..., Any], attributes: tuple[str, ...] = ()
) -> Callable[[Documented], Documented]:
    """Complete the numpydoc docstring of a class or function from those of the ``donors``.

    Each parameter of the signature that the docstring lacks gets the entry of the first donor that
    has it, with the signature's own default. The named ``attributes`` are copied likewise.

    This happens at import, so the Parameters section in the source is partial on purpose. A
    parameter that no docstring describes raises KeyError.
    """

    def complete(documented: Documented) -> Documented:
        if documented.__doc__ is None:  # under python -OO
            return documented
        docstring = inspect.cleandoc(documented.__doc__)
        entries = _first_entries([documented, *donors], "Parameters")
        parameters = [
            _set_default(entries[name], parameter.default)
            for name, parameter in inspect.signature(documented).parameters.items()
            if name != "self"
        ]
        docstring = _set_section(docstring, "Parameters", parameters)
        if attributes:
            entries = _first_entries([documented, *donors], "Attributes")
            names = [*read_entries(documented, "Attributes"), *attributes]
            docstring = _set_section(docstring, "Attributes", [entries[name] for name in names])
        documented.__doc__ = docstring
        return documented

    return complete


def read_entries(documented: Callable[..., Any], title: str) -> dict[str, str]:
    """Map each name in one section of a numpydoc docstring to its whole entry."""
    section = _find_section(inspect.cleandoc(documented.__doc__ or ""), title)
    if section is None:
        return {}
    # An entry starts at each line that is not indented.
    entries = re.split(r"\n(?=\S)", section["body"])
    return {entry.split()[0]: entry.rstrip() for entry in entries}


def _find_section(docstring: str, title: str) -> re.Match[str] | None:
    """Match a section, whose ``body`` ends before the next underlined title."""
    pattern = rf"^{title}\n-+\n(?P<body>.*?)(?=\n\n[\w ]+\n-+\n|\Z)"
    return re.search(pattern, docstring, re.DOTALL | re.MULTILINE)


def _first_entries(sources: list[Callable[..., Any]], title: str) -> dict[str, str]:
    """Collect one section's entries from several docstrings. The earliest source wins."""
    entries: dict[str, str] = {}
    for source in reversed(sources):
        entries.update(read_entries(source, title))
    return entries


def _set_default(entry: str, default: Any) -> str:
    """Make the first line of a parameter's entry end in this default, if there is one."""
    heading, _, description = entry.partition("\n")
    heading = heading.partition(", default=")[0]
    if default is not inspect.Parameter.empty:
        heading += ", default=" + repr(default).replace("'", '"')
    return f"{heading}\n{description}"


def _set_section(docstring: str, title: str, entries: list[str]) -> str:
    """Replace a section's entries. A new section goes before the first existing section."""
    body = "\n".join(entries)
    section = _find_section(docstring, title)
    if section is not None:
        return docstring[: section.start("body")] + body + docstring[section.end("body") :]
    first_title = re.search(r"\n\n[\w ]+\n-+\n", docstring)
    position = len(docstring) if first_title is None else first_title.start()
    return f"{docstring[:position]}\n\n{title}\n{'-' * len(title)}\n{body}{docstring[position:]}"
