"""Loading a generated SPAN file of 50 MB with an empty cache, and loading it again."""

import gc
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from marginism.model import SpanFile
from marginism.parser import parse_spn

from benchmarks.generate_files import write_span_file
from benchmarks.measure import Result, alternate, timed
from engine.span import SpanModel
from schemas import span_model as file
from schemas.files.parameters import read_parameters
from schemas.files.span_xml import read_span_file
from schemas.files.span_xml.cache import CACHE_VARIABLE

#: The generator falls a little short of the size asked for; this gives 50 MB.
ASKED_BYTES = 52_300_000


def run() -> list[Result]:
    with TemporaryDirectory() as folder:
        path, cache = Path(folder, "span.xml"), Path(folder, "cache")
        os.environ[CACHE_VARIABLE] = str(cache)
        write_span_file(path, ASKED_BYTES)
        megabytes, parameters = path.stat().st_size / 10**6, read_span_file(path)

        def rate(load: Callable[[], object]) -> float:
            gc.collect()
            return megabytes / timed(load)

        def first_load() -> float:
            shutil.rmtree(cache, ignore_errors=True)
            return rate(lambda: read_parameters([path]))

        first, again, laid_out, peer = alternate(
            first_load,
            lambda: rate(lambda: read_parameters([path])),
            lambda: rate(lambda: SpanModel(parameters)),
            lambda: rate(lambda: parse_spn(str(path))),
            repeats=3,
            warm_ups=0,
        )
        if read_parameters([path]) != parameters:
            raise AssertionError("the cached parameters differ from the parsed ones")
        _check_futures(parameters, parse_spn(str(path)))
    name, ready = (
        f"Loading a SPAN file of {megabytes:.0f} MB, beside marginism",
        1 / (1 / again + 1 / laid_out),
    )
    return [
        Result(name, first, peer, "MB/s", at_least=2),
        Result("Loading it again", again, peer, "MB/s", at_least=20),
        Result("Loading it again and laying it out for the kernels", ready, peer, "MB/s"),
    ]


def _check_futures(parameters: file.SpanParameters, peer: SpanFile) -> None:
    """The futures' risk arrays. The peer keeps neither options on futures nor inter-commodity spreads."""
    contracts = file.rows(parameters.contracts, file.CONTRACT_WIDTH).tolist()
    arrays = file.rows(parameters.risk_arrays, file.SCENARIOS).tolist()
    for row, losses in zip(contracts, arrays, strict=True):
        product = parameters.products[row[file.PRODUCT]]
        if product.pf_type == "FUT":
            future = peer.get(product.code).find_future(str(row[file.PERIOD] // 100))
            if [round(loss * file.MONEY) for loss in future.risk_array.values] != losses:
                raise AssertionError(f"marginism reads {product.code} {row[file.PERIOD]} otherwise")
