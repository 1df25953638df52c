import json
from decimal import Decimal

import jsonschema
import pytest

import engine
from schemas import export
from schemas.codec import InvalidEvent, decode_event, decode_output, encode
from tests.support.script import EXAMPLES

TRADE = {
    "type": "trade",
    "id": "t",
    "time": "2024-02-06T08:00:00+01:00",
    "account": "A",
    "instrument": "F",
    "side": "buy",
    "quantity": "1",
    "price": "50",
}


def test_the_exported_schemas_have_not_drifted():
    stored = {path.name: path.read_text() for path in export.FOLDER.glob("*.json")}
    assert stored == export.documents(), "run: python -m schemas.export"


def schema_of(fields):
    variant = {"instrument": "house", "parameters": "name"}.get(fields["type"])
    name = f"{fields['type']}.{fields[variant]}" if variant else fields["type"]
    return json.loads((export.FOLDER / f"{name}.v1.json").read_text())


def test_the_example_day_and_its_outputs_fit_the_schemas_and_survive_a_round_trip():
    lines = (EXAMPLES / "ecc-day.jsonl").read_bytes().splitlines()
    for line in lines:
        jsonschema.validate(json.loads(line), schema_of(json.loads(line)))
        assert decode_event(encode(decode_event(line))) == decode_event(line)
    result = engine.replay(("day", line) for line in [*lines, b"{"])
    for output in (*result.accounts, *result.calls, *result.rejected):
        fields = json.loads(encode(output))
        jsonschema.validate(fields, schema_of(fields))
        assert decode_output(encode(output)) == output


@pytest.mark.parametrize("text", ["0.1", "123456789.123456789123", "-1e-3", "7"])
def test_json_numbers_are_read_exactly(text):
    assert decode_event(json.dumps(TRADE).replace('"50"', text).encode()).price == Decimal(text)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(
            ("price", bad)
            for bad in ("NaN", "Infinity", "1,5", "1_0", " 1", "", True, None, "1e99", "1e-99", [])
        ),
        *(("time", bad) for bad in ("2024-02-06T08:00:00", "2024-02-06", 1707202800, "2024-13-01T00:00:00Z")),
        ("time", "9999-01-01T00:00:00Z"),
        ("quantity", "0"),
        ("side", "long"),
        ("id", ""),
        ("account", "A\n"),
        ("type", "swap"),
        ("type", []),
        ("version", 2),
        ("prize", "50"),
    ],
)
def test_a_fault_names_its_field(field, value):
    with pytest.raises(InvalidEvent) as fault:
        decode_event(json.dumps({**TRADE, field: value}).encode())
    assert fault.value.field == field


def test_a_check_across_fields_names_the_field_to_mend():
    price = {
        "type": "price",
        "id": "p",
        "time": TRADE["time"],
        "instrument": "F",
        "kind": "settlement",
        "price": "1",
    }
    with pytest.raises(InvalidEvent, match=r"^business_date: is required"):
        decode_event(json.dumps(price).encode())


@pytest.mark.parametrize(
    "raw",
    [
        b"",
        b"[]",
        b"{}{}",
        b'{"price": NaN}',
        b'{"id": "\xff"}',
        b"[" * 100_000,
        b" " * 300_000,
        b"1e" + b"9" * 30,
    ],
    ids=lambda raw: repr(raw[:16]),
)
def test_what_is_no_event_is_refused(raw):
    with pytest.raises(InvalidEvent):
        decode_event(raw)
