import gzip
import math
import os
import random
import re

import pytest

from skpolytree import LocalScores, local_scores, solve

from ..generators import dependent_table

TEXT = "3\na 2\n-1.5 1 größe\n-2 0\nb 1\n-3 2 a größe\ngröße 1\n-4e0 0\n"
SCORES = {
    "a": {(): -2, ("größe",): -1.5},
    "b": {(): -math.inf, ("a", "größe"): -3},
    "größe": {(): -4},
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "scores.jkl"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return LocalScores.read(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\t ").replace("\n", " \n\n"),
        b"# caf\xe9\n" + TEXT.encode(),
        "# made by hand\n" + TEXT.replace("\nb", " # a remark\n  #another\nb"),
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        gzip.compress(TEXT.encode("utf-16"), mtime=0),
    ],
    ids=lambda content: "",
)
def test_the_form_of_a_file_changes_nothing(read, content):
    assert read(content).to_dict() == SCORES


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("-4e0 0\n", "", 7, "cut short"),
        ("3\na", "4\na", 8, "ends before variable 4"),
        ("3\na", "2\na", 7, "count is too low"),
        ("3\na", "three\na", 1, "number of variables"),
        ("3\na", f"{10**17}\na", 8, "ends before variable 4"),
        ("a 2", f"a {10**17}", 5, "block's count"),
        ("a 2", "a -2", 2, "NAME NUMBER_OF_SETS"),
        ("-3 2", "-3 3", 6, "SIZE parents"),
        ("2 a größe", "2 a c", 6, "'c' is unknown"),
        ("2 a größe", "2 a a", 6, "repeated"),
        ("2 a größe", "2 a b", 6, "its own parent"),
        ("-2 0", "-2 1 größe", 4, "twice"),
        ("b 1", "a 1", 5, "second block"),
        ("-1.5", "NaN", 3, "no score"),
        ("-1.5", "inf", 3, "no score"),
        ("-1.5", "-1,5", 3, "decimal point"),
        (TEXT, "", 1, "ends before the number"),
    ],
)
def test_a_fault_is_reported_with_its_line(read, old, new, line, message):
    with pytest.raises(ValueError, match=f"scores.jkl, line {line}: .*{message}"):
        read(TEXT.replace(old, new))


def test_an_unknown_encoding_is_not_guessed(read):
    with pytest.raises(ValueError, match=r"line 3: .*Save it as UTF-8"):
        read(TEXT.encode("cp1252"))


def test_fuzzing_gives_only_results_or_errors_with_a_line(read):
    pieces = [
        b"",
        b" ",
        b"\n",
        b"0",
        b"1",
        b"-",
        b"a",
        b"#",
        b"nan",
        b"1e999",
        b"\xff",
        b"\0",
        b"9" * 5000,
    ]
    originals = [TEXT.encode(), TEXT.encode("utf-16"), gzip.compress(TEXT.encode(), mtime=0)]
    chance, outcomes = random.Random(0), []
    for _ in range(3000):
        data = bytearray(chance.choice([originals[0], *originals]))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data) + 1)
            data[at : at + chance.choice([0, 1, 1, 2, 99])] = chance.choice(pieces)
        try:
            outcomes.append("solved" if solve(read(bytes(data))).optimal else "unproved")
        except ValueError as error:
            is_expected = re.search(r"line \d+: |allow no polytree", str(error))
            outcomes.append("refused" if is_expected else str(error))
    assert set(outcomes) == {"solved", "refused"}


@pytest.mark.parametrize("name", ["scores.jkl", "scores.jkl.gz"])
def test_a_written_file_reads_back_bit_for_bit(tmp_path, name):
    scores = local_scores(dependent_table(0), required_edges=[("x0", "x1")])
    scores.write(tmp_path / name)
    assert LocalScores.read(tmp_path / name).to_dict() == scores.to_dict()
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")


@pytest.mark.parametrize(
    "names", [["a b"], ["a\tb"], ["a\u00a0b"], [""], ["#a"], [("a", 1)], [1, "1"]]
)
def test_names_that_would_not_survive_are_refused(tmp_path, names):
    with pytest.raises(ValueError, match="Rename"):
        LocalScores.from_dict({name: {} for name in names}).write(tmp_path / "scores.jkl")
    assert list(tmp_path.iterdir()) == []


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("disk full")

    path = tmp_path / "scores.jkl"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        LocalScores.from_dict(SCORES).write(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("scores.jkl", "old")]
