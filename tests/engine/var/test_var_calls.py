"""What the model does to requirements and calls, and what it says when it has no figure."""

from datetime import date
from decimal import Decimal

import pytest

import engine
from schemas.trials import Shock, TrialTrade
from tests.engine.var.risk_script import book, closes, modelled, risk
from tests.support.properties import batches_of

FALL = {"scenario": "fall", "shocks": [{"relative": "-0.1"}]}  # 7 lots of 720 lose 8 each: 40,320


def covered():
    return book().collateral(1000)


def test_nothing_is_published_until_it_is_switched_on():
    assert risk(book().parameters("price_history", factor="F", closes=closes(1))) is None


def test_no_call_unless_configured():
    result = modelled(covered()).parameters("stress_scenario", **FALL).replay()
    assert result.risk[0].var > 1000
    assert result.risk[0].stress == {"fall": 40320}
    assert (result.calls, result.accounts) == ([], covered().replay().accounts)


@pytest.mark.parametrize("measure", ["var", "expected_shortfall"])
def test_a_configured_figure_is_the_floor_of_the_initial_margin(measure):
    result = modelled(covered(), call_on=measure).replay()
    figure, (call,) = getattr(result.risk[0], measure), result.calls
    assert result.accounts[0].components["risk_add_on"] == figure - 700
    assert call.amount == figure - 1000


def test_the_largest_figure_counts_and_switching_off_ends_the_call():
    script = modelled(covered(), call_on="var").parameters("stress_scenario", **FALL, calls=True)
    script.parameters("stress_scenario", scenario="crash", shocks=[{"price": "0"}], calls=True)
    assert script.replay().calls[0].amount == 5040 * 80 - 1000
    script.at("07:05").parameters("var_model", enabled=False)
    for name in ("fall", "crash"):
        script.parameters("stress_scenario", scenario=name, shocks=[])
    result = script.replay()
    assert (result.risk, result.engine.open_calls()) == ([], [])
    assert result.accounts[0].components == covered().margin().components


def test_a_figure_below_the_initial_margin_adds_nothing():
    script = covered().parameters(
        "stress_scenario", scenario="dip", shocks=[{"absolute": "-0.1"}], calls=True
    )
    assert (script.margin().components["risk_add_on"], script.margin().requirement) == (0, 700)


@pytest.mark.parametrize(
    ("history", "warning"),
    [
        (None, "there is no price history for G"),
        (closes(2, 101), "the history of G has 101 days, and the window needs 102"),
        (closes(2, last=date(2024, 1, 5)), "the history of G ends on 2024-01-05, and others on 2024-02-05"),
        ([closes(2)[0], closes(2)[-1]], "the history of G has 1 of the 102 days of the window"),
        (closes(2)[:200] + closes(2)[215:], "the history of G has a gap of over 10 days in the window"),
    ],
)
def test_too_little_history_gives_a_warning_and_no_number(history, warning):
    script = modelled(call_on="var").parameters("stress_scenario", **FALL).trade("G", 17, 60)
    if history:
        script.parameters("price_history", factor="G", closes=history)
    figures = risk(script)
    assert (figures.var, figures.expected_shortfall, figures.warnings) == (None, None, (warning,))
    assert figures.stress == {"fall": 40320 + 120000}
    assert "missing VaR or stress loss: risk_add_on leaves it out" in script.margin().warnings
    script.at("08:00").trade("G", -17, 60)
    assert (risk(script).var, script.margin().warnings) == (risk(modelled()).var, ())


@pytest.mark.parametrize(
    ("script", "warning"),
    [
        (modelled(stressed_start="2020-01-01", stressed_end="2020-12-31"), "stressed period has 0 days"),
        (modelled(stressed_start="2020-01-01", stressed_end="2023-12-31"), "does not reach back"),
        (modelled().at("08:00").price("F", 0), "too low for relative changes"),
        (modelled().future("N").trade("N", 1, 5), "N lacks a price"),
        (modelled().future("U", price=5, currency="USD").trade("U", 1, 5), "no FX rate USD/EUR"),
        (
            modelled().parameters("stress_scenario", scenario="s", shocks=[{"relative": "9" * 15}]),
            "the limit",
        ),
        (
            modelled()
            .trade("F", 10**5, 80)
            .parameters("stress_scenario", scenario="s", shocks=[{"price": 10**6}]),
            "too large for the model",
        ),
    ],
)
def test_other_reasons_for_no_number(script, warning):
    figures = risk(script)
    assert (figures.var, figures.stress) == (None, {})
    assert warning in figures.warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("changes", ["relative", "absolute"])
@pytest.mark.parametrize("last", ["0.000000000000000001", "9" * 15])
def test_a_leap_after_years_of_one_price_raises_nothing(changes, last):
    history = [[day, "80"] for day, _ in closes(1, 1100)]
    history[0][1], history[-1][1] = "81", last
    script = modelled(decay="0.5").trade("O", 3, 5)
    figures = risk(script.parameters("price_history", factor="F", closes=history, changes=changes))
    assert (figures.var is None) == bool(figures.warnings)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("var_model", {"confidence": "1"}),
        ("var_model", {"window_days": 99}),
        ("var_model", {"stressed_start": "2022-01-01"}),
        ("price_history", {"factor": "F", "closes": closes(1)[::-1]}),
        ("price_history", {"factor": "F", "closes": closes(1, level=0)}),
    ],
)
def test_bad_parameters_are_refused_and_change_nothing(name, fields):
    result = modelled().parameters(name, **fields).replay()
    assert (len(result.rejected), result.risk) == (1, [risk(modelled())])


def test_stress_gives_the_calls_that_its_prices_cause_and_changes_nothing():
    script = covered().account("B").trade("F", -7, 80, "B").collateral(1000, account="B")
    machine = script.parameters("stress_scenario", **FALL).replay().engine
    before = machine.snapshot()
    long, short = engine.stress(machine, "fall")
    assert (long.increase, long.call.amount, short.call) == (40320, 40320 + 700 - 1000, None)
    assert machine.snapshot() == before
    assert engine.stress(machine.extract("A"), "fall") == [long]
    machine.apply(batches_of(script.at("07:01").price("F", 72))[-1])
    (real,) = machine.open_calls()
    assert (real.call_id, real.amount) == (long.call.call_id, long.call.amount)
    with pytest.raises(KeyError):
        engine.stress(machine, "unknown")


def test_what_if_includes_the_add_on():
    machine = covered().parameters("stress_scenario", **FALL, calls=True).replay().engine
    trade = TrialTrade(instrument="F", side="buy", quantity=Decimal(3))
    answer = engine.what_if(machine, "A", [trade], [Shock(instrument="F", price=Decimal(70))])
    assert answer.before.requirement == 40320
    assert answer.after.components["risk_add_on"] == 7200 * 7 - 1000
    assert answer.closings[0].freed == 7200 * 7


def test_attribution_adds_up_when_the_add_on_appears():
    script = covered().at("08:00").parameters("stress_scenario", **FALL, calls=True)
    first, *rest = batches_of(script.at("08:01").trade("F", 3, 80))
    machine = engine.Engine()
    machine.apply(first)
    found = engine.attribute(machine.extract("A", with_trades=True), "A", rest, first.time, script.now)
    assert found.requirement == {"parameters": 40320 - 700, "trades": 3 * 720 * 8, "prices": 0, "time": 0}
    assert found.components["trades"]["risk_add_on"] == 3 * (720 * 8 - 100)
