"""Seeded parameter files of any size, in the shape of ECC's. Every number in them is made up.

python benchmarks/generate_files.py span OUT.xml --megabytes 320 [--spread-share 0.5] [--seed 1]
python benchmarks/generate_files.py csv FOLDER --spreads 1090000 [--seed 1]
"""

import argparse
import calendar
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from pathlib import Path

MONTHS = [(2027 + index // 12, index % 12 + 1) for index in range(24)]
OPTION_MONTHS, STRIKES = 6, 20
WHOLE_TIER = "<tier><tn>0</tn></tier>"
# Each scenario's price move in scan ranges, its volatility move, its weight and its paired scenario.
SCENARIOS = [
    *(
        (thirds / 3, move, 1.0, 2 * index + (2 if move > 0 else 1))
        for index, thirds in enumerate((0, 1, -1, 2, -2, 3, -3))
        for move in (1, -1)
    ),
    (3.0, 0, 0.33, 15),
    (-3.0, 0, 0.33, 16),
]
# Roughly what one commodity with its options, and one spread, take up.
COMMODITY_BYTES, SPREAD_BYTES = 110_000, 217


@dataclass(frozen=True)
class Future:
    code: str
    tier: int
    year: int
    month: int
    price: float
    scan: float  # for one MWh

    @property
    def period(self) -> str:
        return f"{self.year}{self.month:02}"

    @property
    def hours(self) -> int:
        return 24 * calendar.monthrange(self.year, self.month)[1]


def make_curves(count: int, chance: random.Random) -> list[list[Future]]:
    def future(code: str, index: int) -> Future:
        price = round(chance.uniform(30, 120), 2)
        return Future(code, index + 1, *MONTHS[index], price, round(price * chance.uniform(0.08, 0.15), 2))

    return [[future(f"P{number:04}", index) for index in range(len(MONTHS))] for number in range(count)]


def commodities_for(spreads: int) -> int:
    """Enough for that many distinct pairs of futures."""
    return max(2, math.ceil((math.sqrt(2 * spreads) + 1) / len(MONTHS)))


def pairs(curves: list[list[Future]], count: int) -> Iterator[tuple[Future, Future]]:
    by_month = [future for month in zip(*curves, strict=True) for future in month]
    return islice(combinations(by_month, 2), count)


def write_span_file(path: Path, size: int, spread_share: float = 0.5, seed: int = 1) -> None:
    """About `size` bytes, of which `spread_share` are inter-commodity spreads. Two commodities at least."""
    chance = random.Random(seed)
    spreads = int(size * spread_share / SPREAD_BYTES)
    count = max(commodities_for(spreads), round(size * (1 - spread_share) / COMMODITY_BYTES))
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        file.writelines(f"{line}\n" for line in span_lines(make_curves(count, chance), spreads, chance))


def span_lines(curves: list[list[Future]], spreads: int, chance: random.Random) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield (
        "<spanFile><fileFormat>4.00</fileFormat><created>202612182000</created><definitions><currencyDef>"
        "<currency>EUR</currency><symbol>E</symbol><name>Euro</name><decimalPos>2</decimalPos></currencyDef>"
        "<acctTypeDef><isCust>0</isCust><acctType>M</acctType><isNetMargin>1</isNetMargin>"
        "<priority>1</priority></acctTypeDef></definitions>"
    )
    yield "<pointInTime><date>20261218</date><isSetl>1</isSetl><clearingOrg><ec>ECC</ec><name>Sample</name>"
    yield "<finalizeMeth>NORMAL</finalizeMeth><pointDef><r>1</r>"
    for point, (price, volatility, weight, paired) in enumerate(SCENARIOS, start=1):
        yield (
            f"<scanPointDef><point>{point}</point><priceScanDef><mult>{price:.6f}</mult></priceScanDef>"
            f"<volScanDef><mult>{volatility}</mult></volScanDef><weight>{weight}</weight>"
            f"<pairedPoint>{paired}</pairedPoint></scanPointDef>"
        )
    yield "</pointDef><exchange><exch>EEX</exch>"
    for family in (physical_family, future_family, option_family):
        for number, curve in enumerate(curves):
            yield from family(3 * number + 1, curve)
    yield "</exchange>"
    for number, curve in enumerate(curves):
        yield commodity(3 * number + 1, curve)
    yield "<interSpreads>"
    for priority, (one, other) in enumerate(pairs(curves, spreads), start=1):
        yield (
            f"<dSpread><spread>{priority}</spread><chargeMeth>W</chargeMeth>"
            f"{rate(chance.randint(38, 98) / 100)}"
            f"{tier_leg(one, 'A', other.scan)}{tier_leg(other, 'B', one.scan)}</dSpread>"
        )
    yield "</interSpreads></clearingOrg></pointInTime></spanFile>"


def rate(value: float) -> str:
    return f"<rate><r>1</r><val>{value:.2f}</val></rate>"


def tier_leg(future: Future, side: str, ratio: float) -> str:
    return f"<tLeg><cc>{future.code}</cc><tn>{future.tier}</tn><rs>{side}</rs><i>{ratio:.2f}</i></tLeg>"


def risk_array(losses: list[float], delta: float) -> str:
    return f"<ra><r>1</r>{''.join(f'<a>{loss:.2f}</a>' for loss in losses)}<d>{delta:.4f}</d></ra>"


def underlying(family: int, contract: int | None = None) -> str:
    tag, contract_id = ("undPf", "") if contract is None else ("undC", f"<cId>{contract}</cId>")
    return f"<{tag}><exch>EEX</exch><pfId>{family}</pfId>{contract_id}<s>1</s><i>1</i></{tag}>"


def physical_family(first_id: int, curve: list[Future]) -> Iterator[str]:
    yield (
        f"<phyPf><pfId>{first_id}</pfId><pfCode>{curve[0].code}</pfCode><currency>EUR</currency><cvf>1</cvf>"
        f"<valueMeth>EQTY</valueMeth><phy><cId>1</cId><pe>000000</pe><p>{curve[0].price}</p></phy></phyPf>"
    )


def future_family(first_id: int, curve: list[Future]) -> Iterator[str]:
    yield (
        f"<futPf><pfId>{first_id + 1}</pfId><pfCode>{curve[0].code}</pfCode><currency>EUR</currency>"
        f"<valueMeth>FUT</valueMeth>{underlying(first_id)}"
    )
    for future in curve:
        scan = future.scan * future.hours
        losses = [-move * weight * scan for move, _, weight, _ in SCENARIOS]
        yield (
            f"<fut><cId>{future.tier}</cId><pe>{future.period}</pe><p>{future.price:.2f}</p>"
            f"<cvf>{future.hours}</cvf><sc>1</sc>{underlying(first_id, 1)}<scanRate><r>1</r>"
            f"<priceScan>{scan:.2f}</priceScan><volScan>0.2</volScan></scanRate>{risk_array(losses, 1)}</fut>"
        )
    yield "</futPf>"


def option_family(first_id: int, curve: list[Future]) -> Iterator[str]:
    yield (
        f"<oofPf><pfId>{first_id + 2}</pfId><pfCode>{curve[0].code}</pfCode><currency>EUR</currency>"
        f"<cab>0</cab><valueMeth>EQTY</valueMeth><priceModel>B</priceModel>{underlying(first_id + 1)}"
    )
    for future in curve[:OPTION_MONTHS]:
        yield (
            f"<series><pe>{future.period}</pe><cvf>{future.hours}</cvf><sc>1</sc>"
            f"{underlying(first_id + 1, future.tier)}"
        )
        for index in range(2 * STRIKES):
            strike = round(future.price) - STRIKES // 2 + index // 2
            yield option(future, 100 * future.tier + index, strike, 1 if index % 2 else -1)
        yield "</series>"
    yield "</oofPf>"


def option(future: Future, contract: int, strike: int, sign: int) -> str:
    """Priced by a smooth curve over the payoff, which is enough to give a risk array an option's shape."""

    def value(price_move: float, volatility_move: int) -> float:
        gain = sign * (future.price + price_move * future.scan - strike)
        return (gain + math.hypot(gain, future.scan * (1 + 0.2 * volatility_move))) / 2

    price = value(0, 0)
    delta = (value(0.01, 0) - price) / (0.01 * future.scan)
    losses = [(price - value(move, shift)) * weight * future.hours for move, shift, weight, _ in SCENARIOS]
    return (
        f"<opt><cId>{contract}</cId><o>{'C' if sign > 0 else 'P'}</o><k>{strike}.00</k><p>{price:.3f}</p>"
        f"<d>{delta:.4f}</d><v>0.45</v>{risk_array(losses, delta)}</opt>"
    )


def commodity(first_id: int, curve: list[Future]) -> str:
    links = "".join(
        f"<pfLink><exch>EEX</exch><pfId>{first_id + offset}</pfId><sc>1</sc></pfLink>" for offset in range(3)
    )
    tiers = "".join(
        f"<tier><tn>{f.tier}</tn><sPe>{f.period}</sPe><ePe>{f.period}</ePe></tier>" for f in curve
    )
    return (
        f"<ccDef><cc>{curve[0].code}</cc><currency>EUR</currency>{links}<scanTiers>{tiers}</scanTiers>"
        f"<intraTiers>{WHOLE_TIER}</intraTiers><interTiers>{tiers}</interTiers>"
        f"<rateTiers>{WHOLE_TIER}</rateTiers>"
        f"<somTiers><tier><tn>1</tn>{rate(25)}</tier></somTiers></ccDef>"
    )


def write_csv_files(folder: Path, spreads: int, seed: int = 1) -> tuple[Path, Path]:
    """The scan ranges, and exactly `spreads` spreads between their contracts."""
    chance = random.Random(seed)
    curves = make_curves(commodities_for(spreads), chance)
    ranges_path = folder / "20261218_scanningranges_20261221.csv"
    spreads_path = folder / "20261218_intercommodityspreads_20261221.csv"
    with ranges_path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write("Product_ID;Expiry_Year;Expiry_Month;ClearingCurrency;PriceScanRange;Volscanrange\n")
        for future in (future for curve in curves for future in curve):
            german = f"{future.scan * future.hours:,.2f}".translate(str.maketrans(",.", ".,"))
            file.write(f"{future.code};{future.year};{future.month:02};EUR;{german};0,20\n")
    with spreads_path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write(
            "SpreadID;CombinedCommodityA;ExpiryYearA;ExpiryMonthA;CombinedCommodityB;ExpiryYearB;"
            "ExpiryMonthB;TierNumberA;TierNumberB;RatioA;RatioB;Credit\n"
        )
        for priority, (one, other) in enumerate(pairs(curves, spreads), start=1):
            file.write(
                f"{priority};{one.code};{one.year};{one.month:02};{other.code};{other.year};{other.month:02};"
                f"{one.tier};{other.tier};{other.scan:.2f};{one.scan:.2f};{chance.randint(38, 98) / 100}\n"
            )
    return ranges_path, spreads_path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=("span", "csv"))
    parser.add_argument("path", type=Path, help="the file to write; for csv, the folder")
    parser.add_argument("--megabytes", type=float, default=320, help="span: the size, roughly")
    parser.add_argument("--spread-share", type=float, default=0.5, help="span: the part that is spreads")
    parser.add_argument("--spreads", type=int, default=1_090_000, help="csv: the number of spreads")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.kind == "span":
        write_span_file(options.path, int(options.megabytes * 10**6), options.spread_share, options.seed)
    else:
        options.path.mkdir(parents=True, exist_ok=True)
        write_csv_files(options.path, options.spreads, options.seed)


if __name__ == "__main__":
    main()
