"""The promises of every stream, with a model, histories and stress scenarios mixed into it."""

from random import Random

import pytest

from engine import Batch, Engine
from schemas.outputs import RiskUpdate
from tests.engine.var.risk_script import MODEL, closes
from tests.support import properties
from tests.support.ecc_streams import random_ecc_stream
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.power_streams import random_irgit_stream, random_mmel_stream

STREAMS = {
    "ecc": random_ecc_stream,
    "nasdaq": random_nasdaq_stream,
    "mmel": random_mmel_stream,
    "irgit": random_irgit_stream,
}
pytestmark = [pytest.mark.parametrize("house", STREAMS), pytest.mark.parametrize("seed", range(2))]


def batches(house, seed):
    random = Random(seed)
    script = STREAMS[house](random)
    names = sorted({event["instrument"] for event in script.events if event["type"] == "instrument"})
    model = {"name": "var_model", **MODEL, "window_days": 40}
    one = {"name": "price_history", "factor": "one", "instruments": names, "changes": "absolute"}
    other = {"name": "price_history", "factor": "other", "instruments": names[::3], "shift": "500"}
    fall = {"name": "stress_scenario", "scenario": "fall", "shocks": [{"relative": "-0.3"}]}
    spike = fall | {"scenario": "spike", "shocks": [{"instrument": names[0], "price": "400"}], "calls": True}
    additions = [
        (0.0, one | {"closes": closes(1, 60)}),
        (0.05, model | {"call_on": "var"}),
        (0.1, fall),
        (0.3, other | {"closes": closes(2, 60)}),
        (0.5, model | {"enabled": False}),
        (0.53, fall | {"shocks": []}),
        (0.56, model | {"call_on": "expected_shortfall" if seed else None}),
        (0.7, spike),
    ]
    count = len(script.events)
    for share, fields in reversed(additions):
        time = script.events[place := int(share * count)]["time"]
        script.events.insert(place, {"type": "parameters", "id": f"risk-{share}", "time": time, **fields})
    return properties.batches_of(script)


def risks(machine):
    return {
        name: figures.model_dump(exclude={"time"})
        for name in machine.accounts()
        if (figures := machine.risk(name))
    }


def test_incremental_equals_from_scratch(house, seed):
    """A restored engine works every figure out again, and would publish any that differs."""
    machine, seen = Engine(), []
    for number, batch in enumerate(batches(house, seed)):
        seen += [output for output in machine.apply(batch) if isinstance(output, RiskUpdate)]
        if number % 4:
            continue
        restored = Engine.restore(machine.snapshot())
        assert restored.apply(Batch(machine.time)) == []
        assert risks(restored) == risks(machine)
    assert len({update.var for update in seen}) > 5
    assert any(any(update.stress.values()) for update in seen)


def test_the_add_on_is_explained(house, seed):
    outputs = properties.check_arrays_equal_readable_form(batches(house, seed), every=5)
    assert "risk_add_on" in properties.nonzero_components(outputs)


def test_batching_changes_no_figure(house, seed, monkeypatch):
    margins = properties.figures
    monkeypatch.setattr(properties, "figures", lambda machine: (margins(machine), risks(machine)))
    properties.check_batching_changes_no_margin(batches(house, seed), Random(seed))


def test_restoring_changes_no_output(house, seed):
    properties.check_restoring_changes_no_output(batches(house, seed), Random(seed))


def test_sharding_changes_no_output(house, seed):
    properties.check_sharding_changes_no_output(batches(house, seed))
