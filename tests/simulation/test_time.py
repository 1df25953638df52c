"""Events dated far ahead, downtime, and the order of a sender's events."""

import json
import random
from datetime import timedelta
from decimal import Decimal

import pytest

from consumers.cache import CacheReader
from consumers.log import Message
from consumers.merge import SendOrder
from schemas.events import TOPICS
from tests.consumers.support import FUTURE, OPENING, event, opening_events, trade
from tests.simulation.rig import Rig

SECOND, HOUR, DAY = timedelta(seconds=1), timedelta(hours=1), timedelta(days=1)


def price(identity, at):
    return event("price", identity, at, instrument=FUTURE, kind="intraday", price="40")


@pytest.mark.parametrize(
    ("settings", "lead", "remedy"),
    [
        ({"clock": "wall"}, HOUR, "wall_lead_seconds"),
        ({"clock": "wall", "wall_lead_seconds": 5}, 5 * SECOND, "wall_lead_seconds"),
        ({"clock": "event"}, 35 * DAY, "event_lead_days"),
        ({"clock": "event", "event_lead_days": 2}, 2 * DAY, "event_lead_days"),
    ],
)
def test_an_event_beyond_the_lead_is_a_dead_letter_and_keeps_its_id(redis, settings, lead, remedy):
    rig = Rig(redis, **settings)
    rig.process([*opening_events(), trade("ahead", OPENING + lead + SECOND)])
    (letter,) = rig.outputs("dead-letters")
    assert (letter.field, remedy in letter.cause) == ("time", True)
    assert [shard.time for shard in CacheReader(redis, rig.settings.prefix).statuses()] == [OPENING]
    rig.process([trade("ahead", OPENING + lead)])
    assert rig.journal()[-1] == "ahead"


def test_the_first_event_is_measured_against_the_wall_clock(redis):
    rig = Rig(redis)
    rig.process([price("too-far", OPENING + 400 * DAY + SECOND)])
    rig.process([price("just", OPENING + 400 * DAY)])
    assert (rig.journal(), len(rig.outputs("dead-letters"))) == (["just"], 1)


@pytest.mark.parametrize("clock", ["wall", "event"])
@pytest.mark.parametrize("strays", [1, 10])
def test_a_stray_date_does_not_hold_up_its_partition(redis, clock, strays):
    rig = Rig(redis, clock=clock)
    ahead = [trade(f"stray-{number}", OPENING + 365 * DAY) for number in range(strays)]
    rig.process([*opening_events(), *ahead, trade("t", OPENING + SECOND), price("p", OPENING + 2 * SECOND)])
    assert (rig.journal()[-2:], len(rig.outputs("dead-letters"))) == (["t", "p"], strays)


def test_an_event_waits_for_other_partitions_to_bring_the_clock_near(redis):
    rig = Rig(redis)
    rig.process(
        [price(f"p-{day}", OPENING + day * DAY) for day in (0, 30, 60)] + [trade("t", OPENING + 90 * DAY)]
    )
    assert (rig.journal(), rig.outputs("dead-letters")) == (["p-0", "p-30", "p-60", "t"], [])


def test_downtime_over_marks_and_a_close_is_caught_up_in_order(redis):
    rig = Rig(redis, clock="wall")
    rig.now = OPENING + timedelta(minutes=63)
    spot = {"account": "SPOT-1", "instrument": "IT-POWER", "side": "buy", "quantity": "1", "price": "50"}
    rig.process([*opening_events(), event("trade", "spot", rig.now, **spot), trade("future", rig.now)])
    for days, settlement in enumerate(["41", "39"]):
        at = OPENING.replace(hour=20) + days * DAY
        day = {"business_date": at.date().isoformat()}
        rig.send(
            [event("price", f"p-{days}", at, instrument=FUTURE, kind="settlement", price=settlement, **day)]
        )
        rig.send([event("end_of_day", f"close-{days}", at + SECOND, house="ecc", **day)])
    rig.now = OPENING + 2 * DAY
    rig.start()
    rig.process()
    margins = [each for each in rig.outputs("margins") if each.account == "SPOT-1"]
    first_mark = next(each for each in margins if each.components["cesm"])
    assert (first_mark.time, first_mark.components["cesm"]) == (OPENING + timedelta(minutes=70), 50)
    assert [each.time for each in margins] == sorted(each.time for each in margins)
    # One lot of 720 MWh, bought at 40 and settled at 41 and then at 39. Above zero, the member pays.
    settled = [each.amount for each in rig.outputs("settlements") if each.account == "FUT-1"]
    assert settled == [Decimal(-720), Decimal(1440)]


@pytest.mark.parametrize("seed", range(20))
def test_a_senders_events_are_journalled_in_the_order_sent(redis, seed):
    chance, order, rig = random.Random(seed), SendOrder(), Rig(redis)
    times = [OPENING + (number // 4 + chance.choice([0, 0, 0, -3])) * SECOND for number in range(40)]
    messages = [
        Message(order.topic(chance.choice(TOPICS), at.timestamp()), price(f"p-{number}", at))
        for number, at in enumerate(times)
    ]
    rig.log.writer(None).commit(messages)
    rig.process()
    assert rig.journal() == [json.loads(message.value)["id"] for message in messages]


def test_events_that_are_in_order_stay_on_their_own_topics():
    order = SendOrder()
    assert [order.topic(topic, second) for second in (1, 2) for topic in TOPICS] == [*TOPICS, *TOPICS]
