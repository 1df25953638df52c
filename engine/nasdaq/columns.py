"""The columns of the tables that the kernels share."""

#: A series. The first columns change with the day, and those from `PRICED` on with the market.
CURRENCY, COLUMN, MULTIPLIER, UNITS, LOT_SIZE, DAYS, FIRST_PIECE, END_PIECE = range(8)
#: `LOT_SIZE` in whole units, or 0 if it has a fraction; and a bit that few others in the group have.
WHOLE_LOT_SIZE, BIT = range(8, 10)
PRICED, LOT_VALUE, DELTA, WEIGHT = range(10, 14)
SERIES_WIDTH = 16  # two cache lines

#: A piece of a series: the series, the period, and a lot's units in it.
PIECE_SERIES, PIECE_PERIOD, PIECE_UNITS = range(3)

#: A group: where its periods, strips, pairs and sets of pairs lie in the tables of all groups.
FIRST_PERIOD, PERIODS, FIRST_STRIP, END_STRIP, FIRST_PAIR, END_PAIR, FIRST_SET = range(7)
#: Then its rates, the currency of all its series or -1 if they have several, and their number of pieces.
RNP_RATE, INTEREST, SOLE_CURRENCY, PIECES = range(7, 11)
#: Then the run of its periods that tiers cover. A cell keeps what is left of those alone.
FIRST_TIERED, TIERED = range(11, 13)

#: A strip: whether it is of DSFs, how many series it has, and those, the long-dated one first.
DEFERRED, MEMBERS, LONG_DATED = range(3)
#: The rows of a table with a column for each strip: the `BIT` of its long-dated series, and of its legs.
LONG_DATED_BIT, LEG_BITS = range(2)

#: A spread: its credit, the sign that the product of its deltas must have, then two tiers of four columns.
CREDIT, SIGN, TIERS = range(3)
TIER_GROUP, TIER_FIRST, TIER_END, TIER_RATIO = range(4)

#: The FX states. Losses have a row `2 * currency + state`, with 16 for each series as `LANE_OF` says.
HIGH, LOW = range(2)
RATES = "int64[:, :, :, ::1]"  # source, target, FX state, numerator or denominator

LARGEST_DIVISOR = 2**55  # of `scale`
