"""`margin explain`: one account's requirement as a tree."""

from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk.commands.options import AsJson, At, Encoding, EventFiles, FixMapping, Time
from desk.exits import CommandError
from desk.terminal import console, money, print_json, printable

if TYPE_CHECKING:
    from engine.replay import Replay

ACCOUNTS_SUGGESTED = 5


def explain(
    files: EventFiles,
    account: Annotated[str, typer.Option(metavar="NAME", help="The account to explain.")],
    at: At = None,
    depth: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Levels below the requirement; 1 is components. Default: all."),
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    time: Time = None,
    fix_mapping: FixMapping = None,
) -> None:
    """Show how an account's requirement comes about, down to series, scenarios and credits."""
    from desk.inputs import Inputs
    from desk.replaying import exit_status, print_not_applied, replay_files

    result = replay_files(Inputs(files, encoding, time, fix_mapping), at)
    if account not in (known := result.engine.accounts()):
        print_not_applied(console(stderr=True), result)
        raise CommandError(_no_such_account(account, known, at))
    if as_json:
        print_json(_document(result, account, depth))
    else:
        _print_explanation(result, account, depth)
        print_not_applied(console(), result)
    raise typer.Exit(exit_status(result))


def _no_such_account(account: str, known: list[str], at: str | None) -> str:
    cause = f"--account {account}: no event opens this account" + (f" by {at}" if at else "")
    if not known:
        return f"{cause}; give the file with its `account` event too"
    nearest = get_close_matches(account, known, ACCOUNTS_SUGGESTED, cutoff=0)
    return f"{cause}; the nearest names are {', '.join(nearest)}"


def _document(result: "Replay", account: str, depth: int | None) -> dict[str, Any]:
    from desk.figures import figure_document

    return {
        "version": 1,
        "time": result.time,
        "margin": result.engine.margin(account),
        "figure": figure_document(result.engine.explain(account), depth),
        "rejected": result.rejected,
        "parked": result.parked,
    }


def _print_explanation(result: "Replay", account: str, depth: int | None) -> None:
    from desk.tables import print_problems
    from desk.tree import print_tree

    out, margin = console(), result.engine.margin(account)
    time = (result.time or margin.time).isoformat()
    out.print(
        printable(f"{account} ({margin.member}, {margin.house}) at {time}, in {margin.currency}"),
        style="bold",
    )
    out.print(
        f"Requirement {money(margin.requirement)}, collateral {money(margin.collateral)}, "
        f"shortfall {money(margin.shortfall)}"
    )
    out.print("Positive means that the member owes. Branches add up; working (·) is not added.\n")
    print_tree(out, result.engine.explain(account), depth)
    print_problems(out, "Warnings", [(account, warning) for warning in margin.warnings])
