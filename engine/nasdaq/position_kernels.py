"""The first stages of a tray: its positions are valued, and cut into pieces that are not risk neutral."""

from engine.cells import COST, NET, SERIES
from engine.house import Ints
from engine.kernels import add, index, scale, step
from engine.lanes import LANES, prefetch, repeat, store, store_first
from engine.money import MICRO
from engine.nasdaq.columns import (
    BIT,
    COLUMN,
    CURRENCY,
    END_PIECE,
    FIRST_PIECE,
    LOT_SIZE,
    LOT_VALUE,
    PRICED,
    SOLE_CURRENCY,
    WHOLE_LOT_SIZE,
)
from engine.nasdaq.readable import BASE, OPTION_VALUE, PAYMENT
from engine.nasdaq.strips import FREE, NET_LOTS, PAID, REVALUATION, convert, may_hold_strip, neutralise
from engine.nasdaq.trays import (
    CELL,
    FIRST_POSITION,
    JOB_SHIFT,
    LARGEST_SUM,
    LEFT_START,
    LONGS,
    POSITIONS,
    SHORTS,
    SPREAD_MARGIN,
    Book,
    Tray,
    list_run,
)


@step
def list_positions(jobs: Ints, coming: Ints, book: Book, tray: Tray) -> int:
    """Begins the jobs, and returns how many positions they have. Those of the next tray are fetched."""
    length = 0
    for each in range(len(jobs)):
        job, later = jobs[each], coming[each]
        list_run(tray.positions, length, each, job[FIRST_POSITION], job[POSITIONS])
        length += job[POSITIONS]
        tray.bounds[each] = 0.0
        tray.found[each, LONGS] = tray.found[each, SHORTS] = tray.found[each, SPREAD_MARGIN] = 0
        store_first(book.results[index(job[CELL])], 0, BASE, repeat(0))
        prefetch(book.positions[index(later[FIRST_POSITION])], 0)
        prefetch(book.positions[index(later[FIRST_POSITION])], 8)
        prefetch(book.positions[index(later[FIRST_POSITION] + later[POSITIONS])], -1)
    return length


@step
def _paid(cost: int, own: Ints) -> int:
    return cost * own[WHOLE_LOT_SIZE] if own[WHOLE_LOT_SIZE] else scale(cost, own[LOT_SIZE], MICRO)


@step
def _value(position: Ints, own: Ints, revaluation: int, rates: Ints, target: int, result: Ints) -> None:
    """Adds a position's value to its component, and what was paid for an option to the payments.

    A `target` of -1 says that the cell has nothing to convert, so that its bound covers these sums.
    """
    paid, column = _paid(position[COST], own), index(own[COLUMN])
    premium = paid * (column == OPTION_VALUE)
    owed = (paid - premium - position[NET] * own[LOT_VALUE] + revaluation) * own[PRICED]
    if target < 0:
        result[PAYMENT] += premium
        result[column] += owed
    else:
        result[PAYMENT] = add(result[PAYMENT], convert(premium, rates, own[CURRENCY], target))
        result[column] = add(result[column], convert(owed, rates, own[CURRENCY], target))


@step
def _list_pieces(tray: Tray, length: int, job: int, own: Ints, lots: int) -> int:
    """Lists a series' pieces after the `length` that are there, and returns the new length."""
    count = (own[END_PIECE] - own[FIRST_PIECE]) * (lots != 0)
    list_run(tray.pieces, length, job, own[FIRST_PIECE], count)
    store(tray.volumes, length, repeat(lots))
    for done in range(LANES, count, LANES):
        store(tray.volumes, length + done, repeat(lots))
    return int(length + count)


@step
def take_positions(jobs: Ints, count: int, group: Ints, target: int, book: Book, tray: Tray) -> int:
    """Values the positions, and returns how many pieces they have. Sums wrap if a job's bound is too high."""
    length, bounds, converted = 0, book.bounds[target], -1 if group[SOLE_CURRENCY] == target else target
    for place in range(count):
        each, position = (
            index(tray.positions[place] >> JOB_SHIFT),
            book.positions[index(tray.positions[place])],
        )
        number, lots = index(position[SERIES]), position[NET]
        own = book.series[number]
        paid = abs(float(position[COST])) * (1 + own[LOT_SIZE] * (1 / MICRO))
        tray.bounds[each] += abs(float(lots)) * bounds[number] + paid
        tray.found[each, LONGS + (lots < 0)] |= own[BIT] * (lots != 0)
        _value(position, own, 0, book.rates, converted, book.results[index(jobs[each, CELL])])
        length = _list_pieces(tray, length, each, own, lots)
    return length


@step
def _take_out_strips(
    jobs: Ints, each: int, group: Ints, target: int, book: Book, tray: Tray, length: int
) -> int:
    """Lists a job's risk neutral lots again with the other sign, and values it anew at synthetic fixes."""
    job, series, holdings = jobs[each], book.series, book.holdings
    held, result = book.positions[job[FIRST_POSITION] :], book.results[job[CELL]]
    for place in range(job[POSITIONS]):
        number = held[place, SERIES]
        holdings[NET_LOTS, number] = holdings[FREE, number] = held[place, NET]
        holdings[PAID, number], holdings[REVALUATION, number] = _paid(held[place, COST], series[number]), 0
    store_first(result, 0, BASE, repeat(0))
    neutralise(group, book.strips, series, book.losses, book.rates, target, holdings, result)
    for place in range(job[POSITIONS]):
        number = held[place, SERIES]
        _value(held[place], series[number], holdings[REVALUATION, number], book.rates, target, result)
        length = _list_pieces(tray, length, each, series[number], holdings[FREE, number] - held[place, NET])
        holdings[FREE, number] = 0
    return length


@step
def find_strips(
    jobs: Ints, coming: Ints, group: Ints, target: int, book: Book, tray: Tray, length: int
) -> int:
    """Returns the number of pieces with those of the strips. Fetches what is written next."""
    for each in range(len(jobs)):
        longs, shorts = tray.found[each, LONGS], tray.found[each, SHORTS]
        if may_hold_strip(group, book.strip_bits, longs, shorts) and tray.bounds[each] < LARGEST_SUM:
            length = _take_out_strips(jobs, each, group, target, book, tray, length)
        prefetch(book.results[index(coming[each, CELL])], 0)
        prefetch(book.results[index(coming[each, CELL])], BASE - 1)
        for offset in range(0, 32, 8):
            prefetch(book.leftovers, jobs[each, LEFT_START] + offset)
    return length
