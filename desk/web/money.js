// Amounts arrive as decimal strings and are shown from their digits. Floats serve only to place marks on charts.

export const UNKNOWN = "–";
const DECIMAL = /^([+-]?)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i;

/** The value is `units` divided by ten to the power of `places`. */
function parse(text) {
  const [, sign, whole, fraction, exponent] = DECIMAL.exec(text);
  return { units: BigInt(sign + whole + fraction), places: fraction.length - Number(exponent ?? 0) };
}

const scaled = ({ units, places }, wanted) => units * 10n ** BigInt(wanted - places);

function digits(value, leastPlaces) {
  const places = Math.max(value.places, leastPlaces);
  const units = scaled(value, places);
  const all = (units < 0n ? -units : units).toString().padStart(places + 1, "0");
  const point = all.length - places;
  const fraction = all.slice(point).replace(/0+$/, "").padEnd(leastPlaces, "0");
  return (units < 0n ? "-" : "") + all.slice(0, point) + (fraction && `.${fraction}`);
}

/** Grouped in thousands, with at least `leastPlaces` decimals. Nothing is ever rounded away. */
export function decimal(text, leastPlaces = 0) {
  if (text === null || text === undefined) return UNKNOWN;
  return digits(parse(text), leastPlaces)
    .replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","))
    .replace("-", "−");
}

export const money = (text) => decimal(text, 2);

export function sign(text) {
  const { units } = parse(text);
  return Number(units > 0n) - Number(units < 0n);
}

export const signed = (text) => (sign(text) > 0 ? "+" : "") + money(text);

export function subtract(from, amount) {
  const [left, right] = [parse(from), parse(amount)];
  const places = Math.max(left.places, right.places, 0);
  return digits({ units: scaled(left, places) - scaled(right, places), places }, 0);
}

export const sum = (amounts) => amounts.reduce((total, each) => subtract(total, subtract("0", each)), "0");

/** A typed percentage as a share: "-12.5" gives "-0.125". */
export function shareOf(percentage) {
  const { units, places } = parse(percentage);
  return digits({ units, places: places + 2 }, 0);
}

/** Requirement over collateral, rounded up to a tenth of a percent, so that a shortfall never reads 100.0%. */
export function utilisation(requirement, collateral) {
  if (sign(requirement) === 0 && sign(collateral) >= 0) return "0.0%";
  if (sign(collateral) <= 0) return "no cover";
  const [owed, held] = [parse(requirement), parse(collateral)];
  const places = Math.max(owed.places, held.places);
  const divisor = scaled(held, places);
  const tenths = (scaled(owed, places) * 1000n + divisor - 1n) / divisor;
  return `${decimal(`${tenths}e-1`, 1)}%`;
}

export const count = (number) => decimal(String(number));
