"""`margin span`: a position file on a clearing house's parameter files."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated

import typer

from desk.commands.options import AsJson, Encoding
from desk.exits import CLEAN, INPUT_NOT_APPLIED, CommandError
from desk.terminal import console, figures, money, print_json, printable, table, words

if TYPE_CHECKING:
    from desk.portfolios import AccountMargin

ACCOUNTS_SUGGESTED = 5
#: Above this many accounts the table is plain, since laying it out would take longer than the margins.
LARGEST_STYLED_TABLE = 200
_BLAS = "scipy.linalg.cython_blas"


@contextmanager
def _short_run() -> Iterator[None]:
    """Spares a run of seconds two costs that it has no use for.

    The garbage collector would walk the libraries' objects again and again. And numba would import all of
    `scipy.linalg` to learn whether there is a BLAS, which kernels on whole numbers never call.
    """
    was_collecting, hides_blas = gc.isenabled(), _BLAS not in sys.modules
    gc.disable()
    if hides_blas:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hides_blas:
            del sys.modules[_BLAS]
        if was_collecting:
            gc.freeze()
            gc.enable()


@_short_run()
def span(
    parameters: Annotated[
        list[str],
        typer.Option(metavar="FILE", help="A SPAN XML file, plain or zipped; or, repeated, ECC's two CSVs."),
    ],
    positions: Annotated[
        str, typer.Option(metavar="FILE", help="SpanPosConv columns as CSV or xlsx, or .pos XML.")
    ],
    explain: Annotated[
        str | None, typer.Option(metavar="ACCOUNT", help="Also show how this requirement comes about.")
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Margin a position file on a clearing house's SPAN parameters, with no server."""
    from desk.compiling import compiling_announced
    from desk.figures import figure_document
    from desk.loading import load_parameters, load_positions
    from desk.tree import print_tree

    held = load_positions(positions, encoding)
    with compiling_announced():
        from desk.matching import catalogue_of
        from desk.portfolios import Portfolios

        portfolios = Portfolios(held, catalogue_of(load_parameters(parameters, encoding)))
        margins = portfolios.margins()
    problems = [(row.source, f"{row.account} is not margined: {row.reason}") for row in portfolios.unmatched]
    if problems:
        from desk.tables import print_problems

        print_problems(console(stderr=True), "Unmatched positions", problems)
    figure = None if explain is None else portfolios.explain(_chosen(margins, explain))
    if as_json:
        document = {
            "version": 1,
            "accounts": margins,
            "rejected": [row._asdict() for row in portfolios.unmatched],
        }
        print_json(document | ({"figure": figure_document(figure)} if figure else {}))
    else:
        _print_margins([margin for margin in margins if explain in (None, margin["account"])])
        if figure:
            print()
            print_tree(console(), figure)
    raise typer.Exit(INPUT_NOT_APPLIED if problems else CLEAN)


def _chosen(margins: "list[AccountMargin]", account: str) -> "AccountMargin":
    by_name = {margin["account"]: margin for margin in margins}
    if account not in by_name:
        nearest = ", ".join(get_close_matches(account, by_name, ACCOUNTS_SUGGESTED, cutoff=0)) or "none"
        raise CommandError(f"--explain {account}: no such account was margined; the nearest names: {nearest}")
    return by_name[account]


def _print_margins(margins: "list[AccountMargin]") -> None:
    headers = ("Account", "Currency", "SPAN risk", "Net option value", "Requirement")
    rows = [
        (
            printable(margin["account"]),
            margin["currency"],
            *map(money, (margin["span_risk"], margin["net_option_value"], margin["requirement"])),
        )
        for margin in margins
    ]
    print("Positive means that the member owes.\n")
    if len(rows) <= LARGEST_STYLED_TABLE:
        styled = table(*map(words, headers[:2]), *map(figures, headers[2:]))
        for row in rows:
            styled.add_row(*row)
        console().print(styled)
        return
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip("<<>>>", widths, strict=True))
    print("\n".join(layout.format(*row) for row in (headers, *rows)))
