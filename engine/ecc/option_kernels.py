"""The kernel behind `OptionTables`. `risk` and `options` say the same in readable form."""

import numpy as np

from engine import lanes
from engine.arrays import SIZE, START
from engine.ecc.options import (
    DELTA_UNITS,
    MODEL_DELTA,
    MODEL_PRICE,
    MODEL_WIDTH,
    PRICE_UNITS,
    SCENARIO_WEIGHTS,
    fill_scenarios,
    model_option,
)
from engine.ecc.scan import RISK_UNITS
from engine.ecc.span_book import LISTED_DELTA, LISTED_MODELLED, LISTED_SERIES, LISTED_WIDTH
from engine.ecc.state import MAX_SCAN_RANGE
from engine.float_lanes import (
    COLUMNS,
    FLOAT_LANES,
    FloatLanes,
    all_below,
    at_least,
    at_most,
    lane,
    load,
    look_up,
    store,
    store_whole,
    truncated,
    with_signs,
)
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import MATRIX, VECTOR, kernel, scale, step
from engine.pricing import (
    FACTOR,
    HALF,
    LOGARITHM,
    NORMAL_SERIES,
    POINTS,
    PRICE,
    REACH,
    SCENARIO_ROWS,
    TERMS,
    Floats,
    OptionTerms,
    to_units,
)

#: An option. First what the arrays were last given: its 16 losses, and the value of a lot.
VALUE = 16
#: Then whether the model gave it a risk array, and the value of a lot at the model's price or `NO_VALUE`.
HAS_RISK, MODEL_VALUE = range(17, 19)
#: The value of a lot at its own price, and whether the future has a later one.
OWN_VALUE, IS_OVERTAKEN = range(19, 21)
#: Its terms: whether the model has all it needs of the option, whether the future has scan ranges, its place
#: in the SPAN book or -1, its highest price, and the value of a lot at a price of 0.001 with a fraction.
IS_MODELLED, HAS_RANGES, SERIES, MOST_PRICE, TICK_VALUE, TICK_FRACTION, WIDTH = range(21, 28)
NO_VALUE, FRACTION_UNITS = -1, 10**13

#: An option's `OptionTerms` are followed by these. The logarithm of a strike of zero or less is NaN.
LOG_STRIKE, ROOT_YEARS, TERMS_WIDTH = range(8, 11)
#: A future that options are written on.
PRICE_RANGE, VOLATILITY_RANGE, CONTRACT_SIZE = range(3)

#: What `model_chains` returns, while it is being filled, and how much of it has been.
_News = tuple[Ints, Ints, Ints, Ints, Ints]
_CHANGED, _LISTED, _TURNED = range(3)

#: Room to work in: the scenarios, two rows for each option in lanes, and its place in its chain.
_Work = tuple[Floats, Floats, Ints]

_IS_CALL, _STRIKE, _VOLATILITY, _DISCOUNT = map(
    OptionTerms._fields.index, ("is_call", "strike", "volatility", "discount")
)
_NOW = FLOAT_LANES - 1
_SERIES = np.pad(NORMAL_SERIES, ((0, 0), (0, COLUMNS - TERMS))).ravel()


@step
def _normal(distances: FloatLanes) -> FloatLanes:
    """That of `pricing`, within its table."""
    points = truncated((distances + REACH) * POINTS + 0.5)
    offsets, series = distances - (points / POINTS - REACH), look_up(_SERIES, points)
    chances = series[TERMS - 1]
    for order in range(1, TERMS):
        chances = chances * offsets + series[TERMS - 1 - order]
    return chances


@step
def _take_distances(terms: Floats, scenarios: Floats, exposures: Floats, exercises: Floats) -> bool:
    """Black's two, at positive prices. Returns whether all lie within the table of the distribution."""
    side = 1.0 if terms[_IS_CALL] else -1.0
    deviations = abs(load(scenarios[FACTOR]) * terms[_VOLATILITY]) * terms[ROOT_YEARS]
    distances = (load(scenarios[LOGARITHM]) - terms[LOG_STRIKE]) / deviations + deviations / 2.0
    store(exposures, distances * side)
    store(exercises, (distances - deviations) * side)
    return all_below(abs(distances), REACH) and all_below(abs(distances - deviations), REACH)


@step
def _model_from_chances(
    terms: Floats, scenarios: Floats, exposures: FloatLanes, exercises: FloatLanes, size: float, model: Ints
) -> None:
    """Ends as `model_option` does, to the bit."""
    side, discount = 1.0 if terms[_IS_CALL] else -1.0, terms[_DISCOUNT]
    values = (
        at_least((load(scenarios[PRICE]) * exposures - exercises * terms[_STRIKE]) * side, 0.0) * discount
    )
    losses = (values - lane(values, _NOW)) * -size * load(SCENARIO_WEIGHTS)
    store_whole(model, with_signs(at_most(abs(losses) * RISK_UNITS + HALF, OUT_OF_RANGE), losses))
    model[MODEL_PRICE] = to_units(lane(values, _NOW), PRICE_UNITS)
    model[MODEL_DELTA] = to_units(discount * side * lane(exposures, _NOW), DELTA_UNITS)


@step
def _lot_value(option: Ints, model: Ints) -> int:
    """At the model's price, rounded down; or `NO_VALUE` if the model's results are beyond the limits."""
    price, losses = model[MODEL_PRICE], lanes.load(model, 0)
    worst = lanes.largest(lanes.maximum(losses, losses * -1))
    if price > option[MOST_PRICE] or worst > MAX_SCAN_RANGE * RISK_UNITS:
        return NO_VALUE
    value, fraction = price * option[TICK_VALUE], option[TICK_FRACTION]
    if fraction:  # what is left over is small, so it is right whatever wraps on the way
        nearest = scale(price, fraction, FRACTION_UNITS)
        left = np.uint64(price) * np.uint64(fraction) - np.uint64(nearest) * np.uint64(FRACTION_UNITS)
        value += nearest - (np.int64(left) < 0)
    return int(value)


@step
def _list_override(option: Ints, model: Ints, override: Ints) -> None:
    lanes.store(override, 0, lanes.load(model, 0))
    override[LISTED_DELTA], override[LISTED_SERIES] = model[MODEL_DELTA], option[SERIES]
    override[LISTED_MODELLED] = option[HAS_RISK]


@step
def _keep_losses(option: Ints, model: Ints, losses: Ints) -> bool:
    """Whether they have changed. The arrays have none for an option that the SPAN book margins."""
    before, after = lanes.load(option, 0), lanes.load(model, 0) * (option[HAS_RISK] * (option[SERIES] < 0))
    lanes.store(option, 0, after)
    lanes.store(losses, 0, after)
    return lanes.largest(lanes.maximum(after - before, before - after)) > 0


@step
def _keep_value(option: Ints) -> bool:
    """Whether it has changed."""
    is_models = option[IS_OVERTAKEN] and option[MODEL_VALUE] != NO_VALUE
    before, option[VALUE] = option[VALUE], option[MODEL_VALUE] if is_models else option[OWN_VALUE]
    return bool(option[VALUE] != before)


@step
def _model_chain(chain: Ints, size: float, terms: Floats, options: Ints, work: _Work, models: Ints) -> None:
    """Fills a row of `models` for each option that can be modelled.

    The processor overlaps the turns of short loops. An option that lanes cannot take goes the plain way.
    """
    scenarios, chances, in_lanes = work
    is_positive, count = all_below(load(scenarios[PRICE]) * -1.0, 0.0), 0
    for each in range(len(chain)):
        if not options[chain[each, 0], IS_MODELLED]:
            continue
        own = terms[chain[each, 0]]
        if is_positive and _take_distances(own, scenarios, chances[2 * count], chances[2 * count + 1]):
            in_lanes[count] = each
            count += 1
        else:
            model_option(own, scenarios, size, models[each])
    for row in range(2 * count):
        store(chances[row], _normal(load(chances[row])))
    for row in range(count):
        each, exposures, exercises = in_lanes[row], load(chances[2 * row]), load(chances[2 * row + 1])
        _model_from_chances(terms[chain[each, 0]], scenarios, exposures, exercises, size, models[each])


@step
def _keep_chain(chain: Ints, options: Ints, models: Ints, news: _News) -> None:
    changed, losses, overrides, turned, counts = news
    for each in range(len(chain)):
        number, model = chain[each, 0], models[each]
        option = options[number]
        value = _lot_value(option, model) if option[IS_MODELLED] else NO_VALUE
        has_risk = option[HAS_RANGES] * (value != NO_VALUE)
        turned[counts[_TURNED]] = changed[counts[_CHANGED]] = number  # kept only if counted
        counts[_TURNED] += has_risk != option[HAS_RISK]
        option[MODEL_VALUE], option[HAS_RISK] = value, has_risk
        counts[_CHANGED] += _keep_losses(option, model, losses[counts[_CHANGED]])
        if option[SERIES] >= 0:
            _list_override(option, model, overrides[counts[_LISTED]])
            counts[_LISTED] += 1


@step
def _model_chains(
    futures: Ints,
    prices: Floats,
    chains: Ints,
    extents: Ints,
    markets: Floats,
    terms: Floats,
    options: Ints,
    work: _Work,
    models: Ints,
    news: _News,
) -> None:
    for each in range(len(futures)):
        market, extent, price = markets[futures[each]], extents[futures[each]], prices[each]
        chain, size = chains[extent[START] : extent[START] + extent[SIZE]], market[CONTRACT_SIZE]
        fill_scenarios(work[0], price, market[PRICE_RANGE], market[VOLATILITY_RANGE], size)
        _model_chain(chain, size, terms, options, work, models)
        _keep_chain(chain, options, models, news)


@kernel(VECTOR, "float64[::1]", MATRIX, MATRIX, "float64[:, ::1]", "float64[:, ::1]", MATRIX)
def model_chains(
    futures: Ints, prices: Floats, chains: Ints, extents: Ints, markets: Floats, terms: Floats, options: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """Models every option on `futures`, at their `prices`.

    Returns the options with new losses, those losses, the rows for `SpanBook.override_all`, and the options
    that have gained or lost their risk array.
    """
    most = longest = 0
    for future in futures:
        most, longest = most + extents[future, SIZE], max(longest, extents[future, SIZE])
    changed, losses = np.empty(most, np.int64), np.empty((most, 16), np.int64)
    overrides, turned = np.empty((most, LISTED_WIDTH), np.int64), np.empty(most, np.int64)
    scenarios, chances = np.empty((SCENARIO_ROWS, FLOAT_LANES)), np.empty((2 * longest, FLOAT_LANES))
    work, models = (
        (scenarios, chances, np.empty(longest, np.int64)),
        np.zeros((longest, MODEL_WIDTH), np.int64),
    )
    counts = np.zeros(3, np.int64)
    news = changed, losses, overrides, turned, counts
    _model_chains(futures, prices, chains, extents, markets, terms, options, work, models, news)
    changes = counts[_CHANGED]
    return changed[:changes], losses[:changes], overrides[: counts[_LISTED]], turned[: counts[_TURNED]]


@kernel(VECTOR, *[MATRIX] * 4)
def value_lots(futures: Ints, quotes: Ints, chains: Ints, extents: Ints, options: Ints) -> tuple[Ints, Ints]:
    """The options whose lots have a new value, and those values, among the quoted and those on `futures`.

    A row of `quotes` has an option, its `OWN_VALUE` and `IS_OVERTAKEN`.
    """
    most, count = len(quotes), 0
    for future in futures:
        most += extents[future, SIZE]
    changed, values = np.empty(most, np.int64), np.empty(most, np.int64)
    for each in range(len(quotes)):
        changed[count], option = quotes[each, 0], options[quotes[each, 0]]
        option[OWN_VALUE], option[IS_OVERTAKEN] = quotes[each, 1], quotes[each, 2]
        count += _keep_value(option)
    for future in futures:
        for place in range(extents[future, START], extents[future, START] + extents[future, SIZE]):
            changed[count] = chains[place, 0]
            count += _keep_value(options[chains[place, 0]])
    for each in range(count):
        values[each] = options[changed[each], VALUE]
    return changed[:count], values[:count]
