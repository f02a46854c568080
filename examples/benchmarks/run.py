"""Run benchmarks and print their results as Markdown tables.

The data folder holds samples/, density/, tables/, numeric/, mixed/, outliers/ and networks/.
docs/performance.md names the sources.
"""

import argparse
import importlib
import warnings
from pathlib import Path

SECTIONS = [
    "heuristics",
    "reference",
    "wide",
    "ties",
    "counting",
    "lazy",
    "startup",
    "likelihood",
    "solvers",
    "rivals",
    "inference",
    "prediction",
    "one_column",
    "continuous",
    "real_numbers",
    "strays",
    "mixtures",
    "mixture_uses",
    "cells",
    "links",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public tables")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    arguments = parser.parse_args()
    if not (arguments.data / "samples").is_dir():
        parser.error(f"{arguments.data} has no folder samples/")
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", FutureWarning)  # the peers' own deprecations
    for section in arguments.sections or SECTIONS:
        importlib.import_module(section).run(arguments.data)


if __name__ == "__main__":
    main()
