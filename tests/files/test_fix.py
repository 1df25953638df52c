"""FIX logs replayed on top of the example day, which leaves FUT-1 long 5 of power and short 5 of gas."""

import json
from pathlib import Path

import pytest

from engine import replay
from schemas.codec import decode_event
from schemas.files.events import read_events
from schemas.files.fix import FixMapping, is_fix_log, load_mapping, read_fix
from schemas.files.text import UnreadableFile
from tests.support.fix_logs import frame, report

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES, PUBLIC = ROOT / "examples", ROOT.parent / "shared" / "public" / "fix"
POWER, GAS = "DEBM-2024-09", "G3BM-2024-09"
BOTH = (("1", "FUT-1"), ("2", "SPOT-1"))


@pytest.fixture
def run(tmp_path):
    def replayed(*logs, **mapping):
        paths = [tmp_path / f"{number}.log" for number in range(len(logs))]
        for path, lines in zip(paths, logs, strict=True):
            path.write_text("\n".join(lines))
        streams = [read_fix(path, FixMapping(**mapping)) for path in paths]
        return replay(read_events(EXAMPLES / "ecc-day.jsonl"), *streams)

    return replayed


def bought(result):
    """The lots of power that the logs added to each account."""
    assert (result.rejected, result.parked) == ([], [])
    return result.engine.positions("FUT-1").get(POWER, 0) - 5, result.engine.positions("SPOT-1").get(POWER, 0)


def test_the_example():
    log = read_fix(EXAMPLES / "ecc-day.fix", load_mapping(EXAMPLES / "fix-mapping.toml"))
    result = replay(read_events(EXAMPLES / "ecc-day.jsonl"), log)
    assert (result.rejected, result.parked) == ([], [])
    assert result.engine.positions("FUT-1") == {POWER: 8, GAS: -5}
    assert is_fix_log(EXAMPLES / "ecc-day.fix")
    assert not is_fix_log(EXAMPLES / "ecc-day.jsonl")


@pytest.mark.parametrize("separator", ["|", "\x01", "^A"])
def test_separators_prefixes_and_other_messages(run, separator):
    logon = frame("35=A|554=secret").replace("secret", "***")
    lines = ["started", logon, f"12:00 IN <{report('571=1')}> ok", report("571=2") + report("571=3")]
    assert bought(run([line.replace("|", separator) for line in lines])) == (6, 0)


@pytest.mark.parametrize("cancel", ["487=1", "487=5", "856=6", "856=7", "487=0|150=H"])
@pytest.mark.parametrize("correction", ["487=2", "856=5", "150=G"])
def test_a_chain_reaches_the_original_trade(run, correction, cancel):
    log = [
        report("571=1|17=E1", BOTH),
        report(f"571=2|572=1|17=E2|{correction}", BOTH, quantity=3),
        report(f"571=3|572=2|17=E3|{correction}", BOTH, quantity=7),
    ]
    assert bought(run(log)) == (7, -7)
    assert bought(run([*log, report(f"571=4|572=3|{cancel}", sides=())])) == (0, 0)


def test_resends_are_exact_repeats(run):
    tags = ["571=1", "571=2|572=1|487=2", "571=3|572=2|487=2"]
    log = [report(each, quantity=quantity) for quantity, each in enumerate(tags, start=2)]
    again = [report(f"43=Y|{each}", quantity=quantity) for quantity, each in enumerate(tags[:2], start=2)]
    result = run(log + again, log)
    assert (bought(result), result.repeats) == ((4, 0), 5)


def test_a_trade_reported_again_under_a_new_report_id_is_one_trade(run):
    log = [report("571=1|17=E"), report("571=9|17=E|570=Y")]
    assert bought(run(log)) == (2, 0)
    assert bought(run([*log, report("571=10|572=9|487=1")])) == (0, 0)


def test_a_correction_back_to_earlier_terms_is_no_repeat(run):
    corrections = [report(f"571={n}|1003=T|487=2", quantity=lots) for n, lots in enumerate((3, 4, 3))]
    assert bought(run([report("1003=T"), *corrections])) == (3, 0)


def test_corrections_move_a_trade_between_accounts_and_sides(run):
    log = [report("571=1"), report("571=2|572=1|487=2", [("2", "SPOT-1")])]
    assert bought(run(log)) == (0, -2)
    log.append(report("571=3|572=2|487=2", quantity=4))
    assert bought(run(log + log)) == (4, 0)
    assert bought(run([*log, report("571=4|572=3|487=1")])) == (0, 0)


def test_sides_reported_apart_are_amended_apart(run):
    log = [report("571=1|1003=T", BOTH[:1]), report("571=2|1003=T", BOTH[1:])]
    assert bought(run([*log, report("571=3|1003=T|487=1", BOTH[1:])])) == (2, 0)


def test_a_trade_of_another_log_is_amended_or_waited_for(run):
    later = [report("571=2|572=1|1003=T|487=2", quantity=9, at="20:30:00")]
    assert bought(run([report("571=1|1003=T")], later)) == (9, 0)
    assert [event.type for event in run(later).parked] == ["trade_correction"]


@pytest.mark.parametrize(("ours", "expected"), [("all", (2, -2)), ("first", (2, 0)), ("sell", (0, -2))])
def test_which_sides_are_ours(run, ours, expected):
    assert bought(run([report("571=1", BOTH)], accounts={"ours": ours})) == expected


def test_other_senders_are_skipped(run):
    assert bought(run([report("571=1")], senders=["ELSEWHERE"])) == (0, 0)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (report("571=2").replace("32=2", "32=3"), "CheckSum (10) is"),
        (report("571=2").replace("35=AE", "35=AF"), "CheckSum (10) is"),
        (report("571=2").replace("32=2", "32=20"), "BodyLength (9) is"),
        (report("571=2")[:-20], "the message is cut short"),
        (report("571=2")[12:], "the message does not begin"),
        (report("571=2|oops|58=x"), "a field is not tag=value"),
        (report("571=2|856=1"), "TradeReportType (856): '1' is no firm trade"),
        (report("571=2|487=4"), "TradeReportTransType (487): '4'"),
        (report("571=2", price="NaN"), "LastPx (31): 'NaN'"),
        (report("571=2", quantity=0), "LastQty (32): must be above zero"),
        (report("571=2", at="25:00:00"), "TransactTime (60)"),
        (report("571=2", [("8", "FUT-1")]), "Side (54): '8'"),
        (report("571=2", [("1", "X")]), "account: 'X' is not mapped"),
        (report("571=2", symbol="X"), "instrument: 'X' is not mapped"),
        (report("570=N"), "none of the tags"),
        (report("571=2|572=0|487=1", sides=()), "the cancel names no trade"),
        (report("571=1", quantity=3), "id: "),
    ],
)
def test_a_bad_report_is_rejected_with_its_cause_and_stops_no_other(run, tmp_path, line, reason):
    names = {"accounts": {"names": {"FUT-1": "FUT-1"}}, "instruments": {"names": {POWER: POWER}}}
    result = run([report("571=1"), line, report("571=3")], **names)
    (letter,) = result.rejected
    assert letter.source == f"{tmp_path / '0.log'}:2"
    assert result.engine.positions("FUT-1")[POWER] == 9
    assert letter.reason.startswith(reason)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[accounts", "not valid TOML"), ("[accounts]\nrole = 4", "accounts.role: is not a setting")],
)
def test_a_bad_mapping_is_named(tmp_path, text, cause):
    (tmp_path / "map.toml").write_text(text)
    with pytest.raises(UnreadableFile, match=cause):
        load_mapping(tmp_path / "map.toml")


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the venues' samples are not distributed with the project")
@pytest.mark.parametrize(
    ("name", "mapping", "expected"),
    [
        (
            "ice_gas_future",
            {"accounts": {"party_role": 4}, "instruments": {"tags": [48]}},
            [("8745", "HNG SMV0014!", "sell", 2500, 4.5)],
        ),
        ("asx_equity", {}, [("1040445", "ANZ", side, 5000, 27) for side in ("buy", "sell")]),
    ],
)
def test_the_venues_samples(name, mapping, expected):
    events = list(read_fix(PUBLIC / f"{name}_trade_capture.fix", FixMapping(**mapping)))
    assert [json.loads(raw).get("cause") for _, raw in events] == [None] * len(expected)
    trades = [decode_event(raw) for _, raw in events]
    assert [(t.account, t.instrument, t.side, t.quantity, t.price) for t in trades] == expected
