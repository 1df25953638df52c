"""`margin span --json` as a whole process, from its start to its exit, on a million rows of CSV."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import span_book as book
from benchmarks.measure import Result, alternate, timed
from engine.span import SpanModel
from schemas.files.span_xml import read_span_file


def run() -> list[Result]:
    if book.is_skipped():
        return []
    # This also compiles the kernels, if the cache lacks them.
    model = SpanModel(read_span_file(book.SPAN_FILE))
    portfolios = book.make_portfolios(model)
    with TemporaryDirectory() as folder:
        positions, ours, theirs = (Path(folder, name) for name in ("positions.csv", "ours", "theirs"))
        book.write_positions(positions, model, portfolios)
        command = ("-m", "desk", "span", "--parameters", book.SPAN_FILE, "--positions", positions, "--json")
        peer = (Path(__file__).with_name("span_peer.py"), book.SPAN_FILE, positions)
        rates = alternate(lambda: _rate(ours, *command), lambda: _rate(theirs, *peer), repeats=3, warm_ups=0)
        book.check(model, portfolios, *(json.loads(path.read_bytes())["accounts"] for path in (ours, theirs)))
    measure = "margin span, whole process, 20,000 portfolios, beside marginism"
    return [Result(measure, rates[0], rates[1], "portfolios/s", at_least=5)]


def _rate(output: Path, *arguments: str | Path) -> float:
    with output.open("wb") as file:
        seconds = timed(lambda: subprocess.run([sys.executable, *arguments], stdout=file, check=True))
    return book.PORTFOLIOS / seconds
