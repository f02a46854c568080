"""Jaakkola's score files, as GOBNILP and BLIP read and write them.

The number of variables; then for each variable a line ``NAME K`` and ``K`` lines
``SCORE SIZE PARENT...``. A parent may be named before its own block.
"""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from .._utils._files import FilePath, replacing

#: A child's number, its parents' numbers, and their score.
Entry = tuple[int, list[int], float]

LARGEST_SCORE = 1e150  # leaves room for every sum that a solver forms

_COUNT = re.compile(r"\+?[0-9]{1,18}")
_COMMENT_START = re.compile(r"(?:^|\s)#")
_GZIP_MAGIC = b"\x1f\x8b"
_UNDECODABLE = "\ufffd"  # what a byte that does not decode becomes
_LONGEST_QUOTE = 60  # characters
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def is_usable_score(score: float) -> bool:
    """Whether a number may be a local score. Minus infinity forbids the set."""
    return abs(score) <= LARGEST_SCORE or score == float("-inf")


class _LineReader:
    """Reads a file line by line, as words, skipping comments and blank lines.

    ``line_number`` is the number of the line last read, counted from 1.
    """

    def __init__(self, path: FilePath) -> None:
        self.line_number = 0
        self._path = os.fspath(path)
        data = self._unzip(Path(path).expanduser().read_bytes())
        self._lines = self._split(_decode(data))

    def error(self, problem: str, line_number: int | None = None) -> ValueError:
        """Make an error that names the file and a line, by default the line last read."""
        line_number = line_number or max(self.line_number, 1)
        return ValueError(f"{self._path}, line {line_number}: {problem}")

    def next_or_none(self) -> list[str] | None:
        """Read the words of the next line, or None at the end of the file."""
        return next(self._lines, None)

    def next(self, expected: str) -> list[str]:
        """Read the words of the next line, which must exist.

        At the end of the file, a ValueError says that what ``expected`` describes is missing.
        """
        words = self.next_or_none()
        if words is None:
            raise self.error(
                f"the file ends before {expected}. It is cut short, or a count is too high."
            )
        return words

    def _unzip(self, data: bytes) -> bytes:
        """Decompress the data if it is gzipped: in chunks, so that an error can name its line."""
        if not data.startswith(_GZIP_MAGIC):
            return data
        chunks = []
        try:
            with gzip.open(io.BytesIO(data)) as file:
                for chunk in iter(lambda: file.read1(1 << 16), b""):
                    chunks.append(chunk)
        except (OSError, EOFError, zlib.error) as error:
            line_number = sum(chunk.count(b"\n") for chunk in chunks) + 1
            raise self.error(
                f"the gzip data is damaged or cut short ({error}). Copy it again.", line_number
            ) from None
        return b"".join(chunks)

    def _split(self, text: str) -> Iterator[list[str]]:
        """Yield the words of each line that has any, and keep ``line_number`` up to date."""
        for line in io.StringIO(text, newline=None):
            self.line_number += 1
            content = _COMMENT_START.split(line)[0] if "#" in line else line
            if _UNDECODABLE in content:
                raise self.error("the text is neither UTF-8 nor UTF-16. Save it as UTF-8.")
            words = content.split()
            if words:
                yield words


def _decode(data: bytes) -> str:
    """Decode text by its byte order mark.

    Text without a mark is read as UTF-16 if one of its first two bytes is zero, and else as UTF-8.
    Bytes that do not decode are replaced, since they are a fault only outside comments.
    """
    for mark, encoding in _ENCODING_OF_MARK.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    encoding = "utf-8"
    if 0 in data[:2]:  # the first character is ASCII, whose other byte in UTF-16 is zero
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding, errors="replace")


def _quote(words: list[str]) -> str:
    """Quote words for an error message, cut short if they are long."""
    text = " ".join(words)
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


class _ListedSet(NamedTuple):
    """A parent set as the file has it. Its names get numbers only once all blocks are read."""

    child: str
    parents: list[str]
    score: float
    line_number: int


def read_jkl(path: FilePath) -> tuple[list[str], list[Entry]]:
    """Read the names of a file's variables, and its entries, which index those names.

    A fault raises a ValueError that names its line. The counts in the file are not trusted: they
    decide how many lines are expected, and never how much is allocated.
    """
    reader = _LineReader(path)
    words = reader.next("the number of variables")
    if len(words) != 1 or not _COUNT.fullmatch(words[0]):
        raise reader.error(f"expected the number of variables, not {_quote(words)}.")
    n_variables = int(words[0])

    variable_of: dict[str, int] = {}
    listed_sets: list[_ListedSet] = []
    for variable in range(n_variables):
        name, n_sets = _read_heading(reader, f"variable {variable + 1} of {n_variables}")
        if name in variable_of:
            raise reader.error(f"{name!r} has a second block. Merge the two.")
        variable_of[name] = variable
        listed_sets += _read_block(reader, name, n_sets)
    surplus = reader.next_or_none()
    if surplus is not None:
        raise reader.error(
            f"{_quote(surplus)} follows the last of the {n_variables} variables. "
            "A count is too low."
        )

    entries = []
    for child, parents, score, line_number in listed_sets:
        for parent in parents:
            if parent not in variable_of:
                raise reader.error(
                    f"the parent {parent!r} is unknown. Give it a block of its own.", line_number
                )
        entries.append((variable_of[child], [variable_of[parent] for parent in parents], score))
    return list(variable_of), entries


def _read_heading(reader: _LineReader, expected: str) -> tuple[str, int]:
    """Read a block's first line: a name and its number of sets. ``expected`` is for errors."""
    words = reader.next(expected)
    if len(words) != 2 or not _COUNT.fullmatch(words[1]):
        raise reader.error(
            f"expected 'NAME NUMBER_OF_SETS', not {_quote(words)}. Check the count of the "
            "block before, and that no name holds a space."
        )
    return words[0], int(words[1])


def _read_block(reader: _LineReader, child: str, n_sets: int) -> list[_ListedSet]:
    """Read the parent sets of one child, and refuse a set that comes twice."""
    sets: dict[frozenset[str], _ListedSet] = {}
    for index in range(n_sets):
        score, parents = _read_set(reader, child, f"set {index + 1} of {n_sets} for {child!r}")
        key = frozenset(parents)
        if key in sets:
            raise reader.error(f"{child!r} lists the parents {_quote(parents)} twice. Keep one.")
        sets[key] = _ListedSet(child, parents, score, reader.line_number)
    return list(sets.values())


def _read_set(reader: _LineReader, child: str, expected: str) -> tuple[float, list[str]]:
    """Read and check the line of one parent set, and return its score and its parents.

    ``expected`` says in an error which set this is.
    """
    words = reader.next(expected)
    parents = words[2:]
    if len(words) < 2 or not _COUNT.fullmatch(words[1]) or int(words[1]) != len(parents):
        raise reader.error(
            f"expected 'SCORE SIZE PARENT...' with SIZE parents as {expected}, "
            f"not {_quote(words)}. Check the size and the block's count."
        )
    try:
        score = float(words[0].replace("_", "?"))  # Python would read "1_0" as 10
    except ValueError:
        score = float("nan")
    if not is_usable_score(score):
        raise reader.error(
            f"{_quote(words[:1])} is no score. Write a number within ±{LARGEST_SCORE:g}, "
            "with a decimal point, or remove the set."
        )
    if child in parents:
        raise reader.error(f"{child!r} is its own parent. Remove the set.")
    if len(set(parents)) < len(parents):
        raise reader.error(f"a parent is repeated in {_quote(parents)}. Name each once.")
    return score, parents


def write_jkl(
    path: FilePath, scores: Mapping[Hashable, Mapping[tuple[Hashable, ...], float]]
) -> None:
    """Write ``{child: {parents: score}}``, gzipped if the path ends in ``.gz``.

    A set that scores minus infinity is left out, which is how a file forbids it. A name that a file
    cannot hold raises a ValueError, before anything is written.
    """
    _check_names(scores)
    lines = [str(len(scores))]
    for child, sets in scores.items():
        allowed = [(parents, score) for parents, score in sets.items() if score > float("-inf")]
        lines.append(f"{child} {len(allowed)}")
        for parents, score in allowed:
            lines.append(" ".join(map(str, (score, len(parents), *parents))))
    data = "\n".join([*lines, ""]).encode()
    with replacing(path) as file:
        if os.fspath(path).lower().endswith(".gz"):
            data = gzip.compress(data, compresslevel=6, mtime=0)  # the same bytes each time
        file.write(data)


def _check_names(variables: Iterable[Hashable]) -> None:
    """Raise a ValueError unless each variable is written as one word that no other has."""
    variable_of: dict[str, Hashable] = {}
    for variable in variables:
        name = str(variable)
        if not name.isprintable() or name.split() != [name] or name.startswith("#"):
            raise ValueError(
                f"A score file cannot hold the name {variable!r}: a name is one word that does "
                "not start with '#'. Rename the variable."
            )
        if name in variable_of:
            raise ValueError(
                f"{variable_of[name]!r} and {variable!r} would both be written as {name}. "
                "Rename one."
            )
        variable_of[name] = variable
