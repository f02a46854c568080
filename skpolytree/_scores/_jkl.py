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
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path

from .._utils._files import FilePath, replacing

#: A child's number, its parents' numbers, and their score.
Entry = tuple[int, list[int], float]

LARGEST_SCORE = 1e150  # leaves room for every sum that a solver forms

_COUNT = re.compile(r"\+?[0-9]{1,18}")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def is_usable_score(score: float) -> bool:
    """Whether a number may be a local score. Minus infinity forbids the set."""
    return abs(score) <= LARGEST_SCORE or score == float("-inf")


class _Lines:
    """The words of each line that has any, with the line's number at hand for errors."""

    def __init__(self, path: FilePath) -> None:
        self.number = 0
        self._path = os.fspath(path)
        self._words = self._split(self._decode(self._unzip(Path(path).expanduser().read_bytes())))

    def error(self, problem: str, number: int | None = None) -> ValueError:
        return ValueError(f"{self._path}, line {number or max(self.number, 1)}: {problem}")

    def next_or_none(self) -> list[str] | None:
        return next(self._words, None)

    def next(self, expected: str) -> list[str]:
        words = self.next_or_none()
        if words is None:
            raise self.error(
                f"the file ends before {expected}. It is cut short, or a count is too high."
            )
        return words

    def _unzip(self, data: bytes) -> bytes:
        if not data.startswith(b"\x1f\x8b"):
            return data
        parts = []
        try:
            with gzip.open(io.BytesIO(data)) as file:
                while part := file.read1(1 << 16):
                    parts.append(part)
        except (OSError, EOFError, zlib.error) as error:
            number = sum(part.count(b"\n") for part in parts) + 1
            raise self.error(
                f"the gzip data is damaged or cut short ({error}). Copy it again.", number
            ) from None
        return b"".join(parts)

    def _decode(self, data: bytes) -> str:
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        if encoding is None and 0 in data[:2]:
            encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
        # Bytes that do not decode become U+FFFD, which is a fault only outside comments.
        return data.decode(encoding or "utf-8", errors="replace")

    def _split(self, text: str) -> Iterator[list[str]]:
        for self.number, line in enumerate(io.StringIO(text, newline=None), 1):
            if words := (re.split(r"(?:^|\s)#", line)[0] if "#" in line else line).split():
                if "\ufffd" in line and "\ufffd" in "".join(words):
                    raise self.error("the text is neither UTF-8 nor UTF-16. Save it as UTF-8.")
                yield words


def _quoted(words: list[str]) -> str:
    text = " ".join(words)
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


def read_jkl(path: FilePath) -> tuple[list[str], list[Entry]]:
    """The names and the entries of a file. Nothing is allocated on the word of a count."""
    lines = _Lines(path)
    words = lines.next("the number of variables")
    if len(words) != 1 or not _COUNT.fullmatch(words[0]):
        raise lines.error(f"expected the number of variables, not {_quoted(words)}.")
    n_variables, position = int(words[0]), dict[str, int]()
    sets: list[tuple[int, list[str], float, int]] = []
    for child in range(n_variables):
        words = lines.next(f"variable {child + 1} of {n_variables}")
        if len(words) != 2 or not _COUNT.fullmatch(words[1]):
            raise lines.error(
                f"expected 'NAME NUMBER_OF_SETS', not {_quoted(words)}. Check the count of the "
                "block before, and that no name holds a space."
            )
        name, n_sets, seen = words[0], int(words[1]), set[frozenset[str]]()
        if position.setdefault(name, child) != child:
            raise lines.error(f"{name!r} has a second block. Merge the two.")
        for number in range(n_sets):
            place = f"set {number + 1} of {n_sets} for {name!r}"
            score, parents = _read_set(lines, name, place)
            if frozenset(parents) in seen:
                raise lines.error(f"{name!r} lists the parents {_quoted(parents)} twice. Keep one.")
            seen.add(frozenset(parents))
            sets.append((child, parents, score, lines.number))
    if (extra := lines.next_or_none()) is not None:
        raise lines.error(
            f"{_quoted(extra)} follows the last of the {n_variables} variables. A count is too low."
        )
    for _, parents, _, number in sets:
        for parent in parents:
            if parent not in position:
                raise lines.error(
                    f"the parent {parent!r} is unknown. Give it a block of its own.", number
                )
    return list(position), [(c, [position[p] for p in parents], s) for c, parents, s, _ in sets]


def _read_set(lines: _Lines, child: str, place: str) -> tuple[float, list[str]]:
    words = lines.next(place)
    parents = words[2:]
    if len(words) < 2 or not _COUNT.fullmatch(words[1]) or int(words[1]) != len(parents):
        raise lines.error(
            f"expected 'SCORE SIZE PARENT...' with SIZE parents as {place}, not {_quoted(words)}. "
            "Check the size and the block's count."
        )
    try:
        score = float(words[0].replace("_", "?"))
    except ValueError:
        score = float("nan")
    if not is_usable_score(score):
        raise lines.error(
            f"{_quoted(words[:1])} is no score. Write a number within ±{LARGEST_SCORE:g}, "
            "with a decimal point, or remove the set."
        )
    if child in parents:
        raise lines.error(f"{child!r} is its own parent. Remove the set.")
    if len(set(parents)) < len(parents):
        raise lines.error(f"a parent is repeated in {_quoted(parents)}. Name each once.")
    return score, parents


def write_jkl(
    path: FilePath, scores: Mapping[Hashable, Mapping[tuple[Hashable, ...], float]]
) -> None:
    """Write ``{child: {parents: score}}``, gzipped if the path ends in ``.gz``."""
    variable_of: dict[str, Hashable] = {}
    for variable in scores:
        name = str(variable)
        if not name.isprintable() or name.split() != [name] or name.startswith("#"):
            raise ValueError(
                f"A score file cannot hold the name {variable!r}: a name is one word that does "
                "not start with '#'. Rename the variable."
            )
        if variable_of.setdefault(name, variable) is not variable:
            raise ValueError(
                f"{variable_of[name]!r} and {variable!r} would both be written as {name}. "
                "Rename one."
            )
    lines = [str(len(scores))]
    for child, sets in scores.items():
        allowed = [item for item in sets.items() if item[1] > float("-inf")]
        lines.append(f"{child} {len(allowed)}")
        lines += (" ".join(map(str, (score, len(parents), *parents))) for parents, score in allowed)
    data = "\n".join([*lines, ""]).encode()
    with replacing(path) as file:
        is_zipped = os.fspath(path).lower().endswith(".gz")
        file.write(gzip.compress(data, compresslevel=6, mtime=0) if is_zipped else data)
