"""Print every benchmark as a Markdown table: python -m tests.benchmarks [NAME ...] [--size 10]."""

import argparse
import importlib
from pathlib import Path

if __name__ == "__main__":
    names = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=names, help=f"some of: {', '.join(names)}")
    parser.add_argument("--size", type=int, default=1, help="multiply each job's size by this")
    options = parser.parse_args()

    print("| Job | Measured | Target | Met |\n|---|---|---|---|")
    for name in options.names:
        for row in importlib.import_module(f"tests.benchmarks.bench_{name}").rows(options.size):
            met = "" if not row.target else "yes" if row.met else "NO"
            value = f"{row.value:,.0f}" if row.value >= 100 else f"{row.value:.3g}"
            print(f"| {row.what} | {value} {row.unit} | {row.target} | {met} |", flush=True)
