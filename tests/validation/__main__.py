"""Measure the error rate of every method, and write docs/validation.md.

The exit status is 1 if an exact method misses its level.
"""

import argparse
import platform
import sys
import textwrap
import time
from pathlib import Path

import joblib
import numpy as np
import scipy

from tests.validation import bounds, closed, counts, equivalence, onset, papers, retention
from tests.validation.harness import SURPRISE, Effort, table

SECTIONS = [bounds, retention, onset, equivalence, counts, closed]
PAGE = Path(__file__).resolve().parents[2] / "docs" / "validation.md"
RUNS = 20_000
QUICK = Effort(many=4000, each=300, full=False)
HEADER = ["Method", "Point", "Kind", "Nominal", "Observed", "MC error", "Runs", "Verdict"]

INTRODUCTION = f"""
Each row is the chance of a false claim by one method, at a point chosen to make that likely. For
confidence bounds it is one minus the coverage.

An **exact** method promises its nominal level under the row's conditions. An **approximate** one
does not, either by its nature or because the row breaks its assumptions on purpose. A rate is
**above** its level when a true rate at that level would give as many errors less often than once
in {1 / SURPRISE:,.0f}; for an exact method that is a miss, and the command fails. With this many
rows, a few will lie two or three Monte Carlo errors high by chance alone.

The rows run the package's own code, mostly below the formula interface, where 20,000 runs take
seconds. The level of a test on a `mixedlm`, `gee`, `phreg` or `negativebinomial` fit is not
measured here: it depends on the model and the sample, so [simulate](simulation.md) your own.
"""


def cells(row):
    verdict = "**MISS**" if row.missed else "**above**" if row.above else "holds"
    runs = f"{row.runs:,}" if row.runs else "enumerated"
    return [
        *(row.method, row.point, "exact" if row.exact else "approximate", f"{row.nominal:g}"),
        *(f"{row.observed:.4f}", f"{row.mc_error:.4f}" if row.runs else "0"),
        *(runs + f" and {row.failed:,} that raised" * bool(row.failed), verdict),
    ]


def tally(rows):
    exact = [row for row in rows if row.exact]
    others = [row for row in rows if not row.exact]
    return (
        f"Of {len(exact)} rows for exact methods, {sum(row.missed for row in exact)} miss. Of "
        f"{len(others)} approximate rows, {sum(row.above for row in others)} are above their level."
    )


def page(measured, reproduced, runs):
    """The blocks of the page: a paragraph as text, and a table as a list of lines."""
    command = "python -m tests.validation" + f" --runs {runs}" * (runs != RUNS)
    yield "# Validation"
    yield (
        f"`{command}` writes this page; `--quick` is the short check that CI runs. It is seeded, "
        f"and was last run with Python {platform.python_version()}, numpy {np.__version__} and "
        f"scipy {scipy.__version__}."
    )
    yield tally([row for rows in measured.values() for row in rows])
    yield from INTRODUCTION.strip().split("\n\n")
    for section, rows in measured.items():
        title, *paragraphs = section.__doc__.strip().split("\n\n")
        yield f"## {title.rstrip('.')}"
        yield from paragraphs
        yield table(HEADER, map(cells, rows))
    yield "## The papers' simulations"
    yield from reproduced


def timed(part, effort):
    start = time.process_time()
    found = list(part(effort))
    print(f"{part.__module__}.{part.__name__}: {time.process_time() - start:.1f} s", flush=True)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="make few runs, and write nothing")
    parser.add_argument("--runs", type=int, default=RUNS, help=f"for each row; at least {RUNS}")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    options = parser.parse_args()
    if options.runs < RUNS:
        parser.error(f"--runs must be at least {RUNS}; for fewer, use --quick")

    effort = QUICK if options.quick else Effort(options.runs, options.runs, full=True)
    parts = [part for section in SECTIONS for part in section.PARTS] + [papers.blocks] * effort.full
    results = joblib.Parallel(options.jobs)(joblib.delayed(timed)(part, effort) for part in parts)
    found = dict(zip(parts, results, strict=True))
    measured = {one: [row for part in one.PARTS for row in found[part]] for one in SECTIONS}
    if effort.full:
        blocks = [
            textwrap.fill(block, 100, break_on_hyphens=False)
            if isinstance(block, str)
            else "\n".join(block)
            for block in page(measured, found[papers.blocks], options.runs)
        ]
        PAGE.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")

    rows = [row for rows in measured.values() for row in rows]
    misses = [row for row in rows if row.missed]
    if misses:
        print(*table(HEADER, map(cells, misses)), sep="\n")
    print(tally(rows))
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
