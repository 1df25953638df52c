import json
from random import Random

from schemas.codec import InvalidEvent, digest, encode, to_event
from schemas.fast_path import decode_usual

COMMON = {"id": "e", "time": "2024-02-06T08:00:00+01:00", "instrument": "F", "price": "-50.25"}
USUAL = [
    {"type": "trade", **COMMON, "account": "A", "side": "buy", "quantity": "1"},
    {"type": "price", **COMMON, "kind": "intraday"},
    {"type": "opening_position", **COMMON, "account": "A", "quantity": "-3"},
]
VALUES = [
    *(
        "",
        "0",
        "0.0",
        "-1",
        "+1",
        "1e3",
        "1.",
        "NaN",
        "1_0",
        "\u0661",
        "1\n",
        "9" * 15,
        "9" * 16,
        "0." + "1" * 19,
    ),
    *(
        "a\nb",
        "\x85",
        "é" * 200,
        "é" * 201,
        "sell",
        "settlement",
        "trade",
        "price",
        1,
        2,
        1.5,
        True,
        None,
        [],
    ),
    *(
        "2024-02-06T08:00:00Z",
        "2024-02-06T08:00:00.123456789-05:30",
        "2024-02-06T08:00:00",
        "2024-02-06 08:00:00Z",
    ),
    *(
        "1999-12-31T23:59:59Z",
        "2024-02-30T08:00:00Z",
        "20240206T080000Z",
        "2024-02-06T08:00:00+24:00",
        "2024-02-06",
    ),
]


def test_it_accepts_only_what_the_models_accept_and_gives_the_same_event():
    random, accepted = Random(1), 0
    for _ in range(20_000):
        fields = dict(random.choice(USUAL))
        for name in random.sample(
            [*fields, "version", "business_date", "confirmed", "other"], random.randint(0, 2)
        ):
            fields[name] = random.choice(VALUES)
            if random.random() < 0.1:
                del fields[name]
        if (fast := decode_usual(json.dumps(fields).encode())) is not None:
            accepted += 1
            assert (fast, encode(fast)) == (to_event(fields), encode(to_event(fields)))
    assert accepted > 5_000


def test_every_field_of_a_trade_or_price_counts_in_its_digest():
    for fields in USUAL:
        event = to_event(fields)
        for name in set(type(event).model_fields) - {"type", "version"}:
            others = []
            for value in VALUES:
                try:
                    others.append(
                        to_event(
                            {"business_date": "2024-01-02", **fields, name: value}
                            if name == "kind"
                            else {**fields, name: value}
                        )
                    )
                except InvalidEvent:
                    continue
            assert others, name
            assert all((digest(other) == digest(event)) == (other == event) for other in others)
