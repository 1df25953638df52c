"""The guide's netting cases as events. Each function gives its figures with the guide's signs."""

from decimal import Decimal

from engine.nasdaq.netting import allowed_states
from tests.support.nasdaq_script import NasdaqScript, find, find_all, gains, stated

#: Scenarios from the extreme fall to the extreme rise, counted from zero, with volatility up.
NINE = (15, 12, 8, 4, 0, 2, 6, 10, 14)
MOVES = ("0", "+1/3", "-1/3", "+2/3", "-2/3", "+3/3", "-3/3", "Ext")
#: By the infix of an expected field: the volatility state and the offset of the FX state.
STATES = {"": (0, 0), "_vol_up": (0, 0), "_vol_down": (1, 0), "_fx_high": (0, 0), "_fx_low": (0, 16)}
YEAR = ("2014-01-01", "2014-12-31")
QUARTERS = [
    ("2014-01-01", "2014-03-31"),
    ("2014-04-01", "2014-06-30"),
    ("2014-07-01", "2014-09-30"),
    ("2014-10-01", "2014-12-31"),
]
#: Days on which a lot has a case's units: hours of power, or 1000 therms of gas a day.
PERIODS = {
    ("2014-07", "744"): ("2014-07-01", "2014-07-31"),
    ("2014-08", "744"): ("2014-08-01", "2014-08-31"),
    ("2014-09", "720"): ("2014-09-01", "2014-09-30"),
    ("2014-Q4", "92000"): ("2014-10-01", "2014-12-31"),
    ("2014-Q4", "31000"): ("2014-12-01", "2014-12-31"),
    ("2015-Q1", "90000"): ("2015-01-01", "2015-03-31"),
}


def ladder(vector, volatility=0, fx=0):
    return [vector[(fx + scenario + (volatility if scenario < 14 else 0)) % len(vector)] for scenario in NINE]


def in_currency(script, given):
    """Sends the case's FX rates, if it has any, and returns the currency field of its instruments."""
    if rates := given.get("fx_rates"):
        script.fx("GBP", "EUR", "1.25", **rates)
    elif rate := given.get("fx_rate"):
        script.fx("GBP", "EUR", rate)
    else:
        return {}
    return {"currency": "GBP"}


def hold_leg(script, name, leg, day="2015-03-13", **currency):
    """A leg with a composite delta is an option, and any other a future."""
    terms = {"price_multiplier": leg.get("price_multiplier", "1"), **currency}
    if "composite_delta" in leg:
        script.lot(f"under-{name}", leg["units"], day, **terms).option(name, f"under-{name}")
        script.risk(name, risk_array=leg["risk_array_16"], composite_delta=leg["composite_delta"])
    elif "risk_array_16" in leg:
        script.lot(name, leg["units"], day, **terms).risk(name, risk_array=leg["risk_array_16"])
    else:
        script.lot(name, leg["units"], day, scanning_range=leg["scanning_range"], **terms)
    return script.hold(name, leg["position"])


def totals(tree):
    required = -find(tree, "initial_margin").amount
    naked = -sum(each.amount for each in find_all(tree, "naked"))
    return {"required_im": required, "naked_im": naked, "effect": naked - required}


def naked_initial_margin(given):
    script = NasdaqScript()
    tree = hold_leg(script, "F", given, **in_currency(script, given)).explained()
    worst = stated(find(tree, "naked"), "scenario #")
    return {"naked_im": totals(tree)["required_im"], "worst_scenario": worst}


def risk_neutral_position_dsf(given):
    """Trade prices are worked back from the CVMs. What is left of each series shows in the periods."""
    series = dict(zip(("Q1", "Q2", "Q3", "Q4", "Y"), (*given["quarters"], given["year"]), strict=True))

    def script_of(names):
        script = NasdaqScript()
        for (name, leg), days in zip(series.items(), (*QUARTERS, YEAR), strict=True):
            script.contract(name, *days, "dsf", scanning_range=3).price(name, leg["fix"])
            gain = Decimal(leg["cvm"]) / int(leg["position"]) / int(leg["units"])
            if name in names:
                script.trade(name, leg["position"], round(Decimal(leg["fix"]) - gain, 6))
        return script

    tree = script_of(series).explained()
    neutral, periods = find(tree, "risk neutral"), find_all(tree, "period")
    left = [
        sum(stated(each, r", \+?# units") for each in find_all(period, f"{name}, ")) / int(quarter["units"])
        for name, period, quarter in zip(series, periods + periods[:1], given["quarters"] * 2, strict=False)
    ]
    apart = (["Y"], ["Q1", "Q2", "Q3", "Q4"])
    return {
        "rnp_size": abs(stated(neutral, "of #")),
        "positions_left_q1_q4_year": [Decimal(lots) for lots in left],
        "synthetic_fix": stated(neutral, "fix #"),
        "cvm_before": -sum(script_of(names).component("contingent_variation_margin") for names in apart),
        "cvm_after": -find(tree, "contingent_variation_margin").amount,
        "locked_in": -find(tree, "of which from the synthetic fix").amount,
        "rnp_im": neutral.amount,
    }


def risk_neutral_position_futures(given):
    """The case gives only the naked margins, so each series gets an array that yields its own."""
    script = NasdaqScript().terms(futures_rnp_rate=str(Decimal(given["rnp_percent"]) / 100))
    legs = zip((YEAR, *QUARTERS), (365, 90, 91, 92, 92), given["positions_year_q1_q4"], strict=True)
    for number, ((days, units, lots), naked) in enumerate(zip(legs, given["naked_margins"], strict=True)):
        change = round(Decimal(naked) * 10**6 / int(lots) / units, 6)
        script.contract(f"F{number}", *days, units_per_day="1")
        script.risk(f"F{number}", risk_array=[str(change)] + ["0"] * 15).hold(f"F{number}", lots)
    in_millions = totals(script.explained())
    return {"naked_sum": in_millions["naked_im"] / 10**6, "rnp_im": in_millions["required_im"] / 10**6}


def period_netting(given):
    script = NasdaqScript()
    for number, leg in enumerate(given["positions"]):
        periods = [PERIODS[period] for period in leg["units_by_period"].items()]
        multiplier = leg.get("price_multiplier")
        gas = {"load": "gas", "units_per_day": "1000", "price_multiplier": multiplier} if multiplier else {}
        for days in periods:
            script.contract(f"listed {number} {days[0]}", *days, **gas)
        script.contract(
            f"F{number}", periods[0][0], periods[-1][1], scanning_range=leg["scanning_range"], **gas
        )
        script.hold(f"F{number}", leg["position"])
    tree = script.explained()
    periods, names = find_all(tree, "period"), given["positions"][-1]["units_by_period"]
    return {
        "first_period_net_9": ladder(gains(periods[0])),
        "period_im": {name: -period.amount for name, period in zip(names, periods, strict=True)},
        **totals(tree),
    }


def two_legs(given):
    script = NasdaqScript()
    currency = in_currency(script, given)
    hold_leg(script, "leg_a", given["leg_a"], "2015-03-13", **currency)
    return hold_leg(script, "leg_b", given["leg_b"], "2016-03-14", **currency)


def position_matrix(given):
    legs = zip(("leg_a", "leg_b"), find_all(two_legs(given).explained(), "naked"), strict=True)
    return {
        f"{name}{infix}_9": ladder(gains(leg), *state)
        for name, leg in legs
        for infix, state in STATES.items()
    }


def time_spread(given):
    """The net rows are in no output: they pair the legs' vectors by the states that the engine allows."""
    tree = two_legs(given).correlation([[given["correlation"]]]).explained()
    pair = find(tree, "time spread")
    legs = find_all(pair, "2015-03-13") + find_all(pair, "2016-03-14")
    steps, vectors = int(stated(pair, "# steps")), [(gains(leg) * 2)[:32] for leg in legs]
    own, other = vectors if given["net_row_follows"] == "leg_a" else reversed(vectors)
    net = [min(own[a] + other[b] for a, b in allowed_states(steps) if a == state) for state in range(32)]
    worst = [int(stated(leg, "scenario #")) - 1 for leg in legs]
    if "fx_rates" in given:
        state = "fx_high" if all("high FX" in leg.label for leg in legs) else "fx_low"
    else:
        state = ("vol_up", "vol_down")[worst[0] % 2]
    return {
        **{f"net{infix}_9": ladder(net, *each) for infix, each in STATES.items()},
        "steps": steps,
        "matched_delta": stated(pair, "of # units"),
        "worst_pair_a_b": [MOVES[scenario // 2] for scenario in worst],
        "worst_state": state,
        "pair_im": -pair.amount,
        "rest_im": -sum(period.amount for period in find_all(tree, "period")),
        **totals(tree),
    }


def inter_commodity_credit(given):
    script, day = NasdaqScript(), "2015-03-13"
    for group, leg in zip("GH", given["legs"], strict=True):
        volume, change = int(leg["volume"]), abs(Decimal(leg["worst_value_change"]))
        script.lot(group, abs(volume), day, group=group, scanning_range=change)
        script.hold(group, volume // abs(volume))
    ratios = [leg["delta_ratio"] for leg in given["legs"]]
    direction = {"opposite": "A/B", "same": "A/A"}[given["direction"]]
    tree = script.spread(day, day, given["credit_rate"], ratios, direction=direction).explained()
    credit, naked = find(tree, "inter-commodity"), find_all(tree, "naked")
    return {
        "naked_im": [-each.amount for each in naked],
        "min_delta": stated(credit.parts[0], ": # units") / Decimal(ratios[0]),
        "credit": [-leg.amount for leg in credit.parts],
        "required_im": [-each.amount - leg.amount for each, leg in zip(naked, credit.parts, strict=True)],
        "total_required_im": totals(tree)["required_im"],
        "total_credit": -credit.amount,
    }
