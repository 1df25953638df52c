"""`margin audit`: the journal replayed, against what was published."""

from contextlib import closing
from typing import Annotated

import typer

from desk.commands.options import AsJson, Config, DataDir, Kafka, Prefix, Redis
from desk.exits import CLEAN, INPUT_NOT_APPLIED, CommandError


def audit(
    call: Annotated[
        str | None, typer.Option(metavar="ID", help="Show the state behind each step of this margin call.")
    ] = None,
    depth: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Levels of the tree of `--call`. Default: all.")
    ] = None,
    as_json: AsJson = False,
    config: Config = None,
    data_dir: DataDir = None,
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = None,
) -> None:
    """Replay the journal and compare it with what was published, or show the state behind a call."""
    from consumers import audit as auditing
    from consumers.audit_calls import call_steps
    from consumers.backend import Backend
    from desk import audit_report
    from desk.compiling import compiling_announced
    from desk.locating import existing_service

    settings = existing_service(config, data_dir, kafka, redis, prefix)
    with compiling_announced(), closing(Backend(settings)) as backend:
        if backend.is_self_contained:
            backend.ensure_redis()
        found = auditing.audit(backend.log) if call is None else call_steps(backend.log, call)
    if isinstance(found, auditing.Audit):
        audit_report.show_audit(found, as_json=as_json)
        raise typer.Exit(INPUT_NOT_APPLIED if found.differences else CLEAN)
    if not found:
        raise CommandError(
            f"--call {call}: the retained journal gives no such call; ids are like FUT-1-20240206-1"
        )
    audit_report.show_call(found, depth, as_json=as_json)
