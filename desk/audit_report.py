"""What `margin audit` prints."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from rich.console import Console

from consumers.audit import Audit
from consumers.audit_calls import CallStep
from consumers.audit_store import Difference
from desk import tables
from desk.figures import figure_document
from desk.terminal import console, counted, figures, money, print_json, printable, table, words
from desk.tree import print_tree
from schemas.codec import encode

_MEANINGS = {
    "altered": "published with other content than the journal gives",
    "missing": "the journal gives an output that was not published in its turn",
    "unexpected": "published, but the journal does not give it here",
    "unreadable": "not an output of this topic",
}


def show_audit(result: Audit, *, as_json: bool) -> None:
    if as_json:
        print_json({"version": 1, "agrees": not result.differences, **vars(result)})
        return
    out = console()
    for each in result.shards:
        base = f"its snapshot of {each.base_time.isoformat()}" if each.base_time else "the start"
        records = counted(each.last_record - each.first_record + 1, "journal record")
        out.print(f"Shard {each.shard}: {records} and {counted(each.events, 'event')}, from {base}.")
    rows = table(words("Topic"), figures("Replayed"), figures("Matched"), words(""))
    for topic, tally in result.topics.items():
        note = "older outputs have left the topic" if tally.is_trimmed else ""
        rows.add_row(topic, f"{tally.replayed:,}", f"{tally.matched:,}", note)
    tables.section(out, "Outputs", rows)
    out.print()
    if result.differences:
        _print_difference(out, result.differences[0])
        others = [(_place(each), _MEANINGS[each.kind]) for each in result.differences[1:]]
        tables.print_problems(out, "First differences of other accounts and topics", others)
    else:
        matched = counted(sum(tally.matched for tally in result.topics.values()), "output")
        out.print(f"No difference in {matched}.", style="green")


def show_call(steps: Sequence[CallStep], depth: int | None, *, as_json: bool) -> None:
    if as_json:
        print_json({"version": 1, "steps": [_step_document(step, depth) for step in steps]})
        return
    out, call = console(), steps[0].call
    heading = f"Call {call.call_id} on {call.account} ({call.member}, {call.house}), in {call.currency}"
    out.print(printable(heading), style="bold")
    out.print("As the journal gives it. Positive means that the member owes.")
    for step in steps:
        _print_step(out, step, depth)


def _place(difference: Difference) -> str:
    time = difference.time.isoformat() if difference.time else None
    return ", ".join(filter(None, (difference.place or difference.topic, difference.account, time)))


def _print_difference(out: Console, difference: Difference) -> None:
    headline = f"First difference: {_place(difference)}: {_MEANINGS[difference.kind]}."
    out.print(printable(headline), style="bold red", soft_wrap=True)
    for side, output in (
        (f"Journal ({difference.origin})", difference.expected),
        ("Published", difference.published),
    ):
        if output is not None:
            shown = output.model_dump_json(include=set(difference.fields) or None)
            out.print(printable(f"{side}: {shown}"), soft_wrap=True)


def _step_document(step: CallStep, depth: int | None) -> dict[str, Any]:
    document = vars(step) | {"figure": figure_document(step.figure, depth)}
    del document["entries"]
    return document | {"events": [{"source": source, "event": event} for event, source in step.entries]}


def _print_step(out: Console, step: CallStep, depth: int | None) -> None:
    call, margin = step.call, step.margin
    out.print(
        f"\nStep {call.sequence}: {call.status} at {call.time.isoformat()}, {money(call.amount)} "
        f"due {tables.due_text(call)} (shard {step.shard}, record {step.record})",
        style=f"bold {tables.STATUS_STYLES[call.status]}",
        soft_wrap=True,
    )
    out.print(
        f"Requirement {money(margin.requirement)}, collateral {money(margin.collateral)}, "
        f"shortfall {money(margin.shortfall)}"
    )
    rows = table(words("Instrument"), figures("Net"), figures("Price"))
    for name, price in step.prices.items():
        rows.add_row(
            printable(name),
            f"{step.positions.get(name, Decimal(0)):,f}",
            "none" if price is None else f"{price:,f}",
        )
    if rows.row_count:
        tables.section(out, "Positions and prices", rows)
    out.print()
    print_tree(out, step.figure, depth)
    tables.print_problems(out, "Warnings", [(call.account, warning) for warning in margin.warnings])
    events = [(source, encode(event).decode()) for event, source in step.entries]
    tables.print_problems(out, "Events of the batch", events, style="bold")
    if not events:
        out.print("\nNo event: the clock reached a mark or a deadline.")
