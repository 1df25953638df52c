"""Measures the engine beside its peers: `make bench`, or `make bench ARGS="options remargin"`.

A benchmark is a module of this folder with a function `run() -> list[Result]`. Each has a process of its own.
The exit status is 1 if a target is missed or a benchmark fails.
"""

import argparse
import multiprocessing
import re
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measure import Result, hardware, results_of

_HEADINGS = ("Measure", "Ours", "Beside", "Ratio", "Target", "Met")
_VERDICTS = {True: "yes", False: "MISSED", None: ""}


def available() -> list[str]:
    """Found by reading, so that one benchmark's peer is not needed to run another."""
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    return [path.stem for path in modules if re.search(r"^def run\(", path.read_text(), re.MULTILINE)]


def _figure(amount: float | None, unit: str = "") -> str:
    if amount is None:
        return ""
    return f"{amount:,.0f} {unit}".strip() if amount >= 100 else f"{amount:.3g} {unit}".strip()


def _row(result: Result) -> tuple[str, ...]:
    figures = _figure(result.ours, result.unit), _figure(result.peer, result.unit), _figure(result.ratio)
    return result.measure, *figures, result.target, _VERDICTS[result.met]


def table(results: list[Result]) -> str:
    rows = [_HEADINGS, *map(_row, results)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def main() -> int:
    known, parser = available(), argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; all if none is given")
    names = parser.parse_args().names or known
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no benchmark is called {', '.join(unknown)}; choose from {', '.join(known)}")
    results, failed = list[Result](), []
    for name in names:
        print(f"Running {name}", file=sys.stderr)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                results += process.submit(results_of, name).result()
            except Exception:
                traceback.print_exc()
                failed.append(name)
    print(hardware(), table(results), *(f"FAILED: {name}" for name in failed), sep="\n")
    return int(bool(failed) or any(result.met is False for result in results))


if __name__ == "__main__":
    sys.exit(main())
