"""Loading, timing and printing, for all benchmarks."""

import ctypes
import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

N_THREADS = 2


def read_labels(path):
    """A table in which every cell is a label."""
    return pd.read_csv(path, dtype="category", keep_default_na=False)


def timed(function):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def side_by_side(functions, n_rounds=5):
    """Each function's median seconds. They take turns, so that all suffer the same noise."""
    rounds = [[timed(function)[0] for function in functions] for _ in range(n_rounds + 1)]
    return [statistics.median(seconds) for seconds in zip(*rounds[1:], strict=True)]


def in_new_process(function, *arguments):
    """Call a function where nothing else has raised the peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def megabytes(field="VmHWM"):
    """This process's peak resident memory, or with "VmRSS" the present one. Linux only."""
    if sys.platform != "linux":
        return float("nan")
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def megabytes_added(function):
    """The seconds that a call takes, and how far it raises the resident memory."""
    if sys.platform == "linux":
        ctypes.CDLL(None).malloc_trim(0)  # or the call could reuse freed memory unseen
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = megabytes("VmRSS")
    seconds, _ = timed(function)
    return seconds, megabytes() - before


def rounded(value):
    """Three significant digits, and whole numbers in full."""
    if not isinstance(value, float):
        return f"{value:,}" if type(value) is int else str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def with_mean(rows, style):
    """The rows of a table, from a dict of names to figures, and a last one with their means."""
    rows = {**rows, "mean": [statistics.fmean(each) for each in zip(*rows.values(), strict=True)]}
    return ([name, *(format(value, style) for value in row)] for name, row in rows.items())


def print_table(title, header, rows):
    """Print Markdown, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(rounded, row))} |", flush=True)
