// Trial trades and price shocks on a copy of the account.

import { accountPath, get, newest, post } from "../api.js";
import { el, patch } from "../dom.js";
import { decimal, money, shareOf, sign, signed, subtract, utilisation } from "../money.js";
import { amount, moneyColumn, table, textColumn } from "../parts/table.js";
import { button, hint, panel, problemLine, select, words } from "../parts/widgets.js";
import { stamp } from "../time.js";

const SIDES = [
  ["buy", "Buy"],
  ["sell", "Sell"],
];
const MOVES = [
  ["relative", "by %"],
  ["absolute", "by amount"],
  ["price", "to price"],
];

const numberInput = (label, more) =>
  el("input", {
    class: "number",
    "aria-label": label,
    placeholder: label,
    pattern: "[+\\-]?([0-9]+\\.?[0-9]*|\\.[0-9]+)",
    title: "A plain decimal, such as -12.5",
    ...more,
  });

/** The lines of the trial. Each is {kind, read()}, under its element. */
function trialLines(account) {
  const lines = new Map();
  const known = el("datalist", { id: "instruments" });
  const node = el("div", { class: "trials" }, known);
  const suggest = newest(
    (search) => get(accountPath(account, "/instruments"), { search, limit: 50 }).catch(() => ({ items: [] })),
    ({ items }) =>
      patch(
        known,
        items.map((each) => el("option", { value: each.instrument })),
      ),
  );
  const onType = ({ target }) => suggest(target.value);
  const instrumentInput = (more) =>
    el("input", {
      list: known.id,
      "aria-label": "Instrument",
      autocomplete: "off",
      oninput: onType,
      onfocus: onType,
      ...more,
    });

  function add(kind, controls, read) {
    const drop = button("×", () => lines.delete(line) && line.remove(), {
      "aria-label": `Remove this ${kind}`,
    });
    const line = el("div", { class: "controls trial" }, el("span", {}, words(kind)), controls, drop);
    lines.set(line, { kind, read });
    node.append(line);
    return controls[0];
  }

  function addTrade(given = { instrument: "", side: "buy", quantity: "" }) {
    const instrument = instrumentInput({ placeholder: "Instrument", required: true, value: given.instrument });
    const side = Object.assign(select("Side", SIDES), { value: given.side });
    const [lots, price] = [
      numberInput("Lots", { required: true, value: given.quantity }),
      numberInput("Price"),
    ];
    return add("trade", [instrument, side, lots, price], () => ({
      instrument: instrument.value.trim(),
      side: side.value,
      quantity: decimalOf(lots),
      price: price.value ? decimalOf(price) : null,
    }));
  }

  function addShock() {
    const instrument = instrumentInput({ placeholder: "All prices" });
    const [move, size] = [select("Kind of move", MOVES), numberInput("Move", { required: true })];
    return add("shock", [instrument, move, size], () => ({
      instrument: instrument.value.trim() || null,
      [move.value]: move.value === "relative" ? shareOf(size.value) : decimalOf(size),
    }));
  }
  const read = (kind) => [...lines.values()].filter((line) => line.kind === kind).map((line) => line.read());
  return { node, addTrade, addShock, read };
}

const decimalOf = (input) => subtract(input.value, "0");

function comparison({ before, after }) {
  const row = (name, was, is, more) => ({
    name,
    was: amount(was),
    is: amount(is),
    change: signed(subtract(is, was)),
    ...more,
  });
  const share = (standing) => utilisation(standing.requirement, standing.collateral);
  const headroom = (standing) => amount(standing.headroom, sign(standing.headroom) < 0 && "bad");
  return [
    ...Object.keys(after.components)
      .filter((name) => sign(subtract(after.components[name], before.components[name])) !== 0)
      .map((name) => row(words(name), before.components[name], after.components[name], { style: "soft" })),
    row("Requirement", before.requirement, after.requirement, { style: "strong" }),
    row("Collateral", before.collateral, after.collateral),
    row("Headroom", before.headroom, after.headroom, {
      style: "strong",
      was: headroom(before),
      is: headroom(after),
    }),
    { name: "Utilisation", was: share(before), is: share(after) },
  ];
}

function resultPart(onClose) {
  const number = { class: "number" };
  const figures = table({
    label: "Before and after",
    rowClass: (row) => row.style,
    columns: [
      textColumn("Figure", "name"),
      textColumn("Before", "was", number),
      textColumn("After", "is", number),
      textColumn("Change", "change", number),
    ],
  });
  const closings = table({
    label: "Best closings",
    key: (row) => `${row.instrument} ${row.quantity}`,
    columns: [
      textColumn("Instrument", "instrument", { class: "name" }),
      { title: "Net lots", class: "number", cell: (row) => decimal(row.quantity) },
      moneyColumn("Frees", "freed"),
      { title: "", class: "number", cell: (row) => button("Try closing", () => onClose(row)) },
    ],
    empty: "No position can be closed.",
  });
  const [notes, asOf] = [el("div"), el("p", { class: "note hint" })];
  const node = el(
    "div",
    { hidden: true },
    figures.node,
    notes,
    el("h3", {}, "Best closings, each alone"),
    closings.node,
    asOf,
  );

  function show(result) {
    figures.show(comparison(result));
    closings.show(result.closings);
    const step = (call) => `A call would be ${call.status}: ${money(call.amount)} ${call.currency}.`;
    patch(
      notes,
      result.calls.map((call) => el("p", { class: call.open ? "note bad" : "note good" }, step(call))),
      result.after.warnings.map((warning) => el("p", { class: "note warn" }, warning)),
    );
    patch(asOf, `On the account as it stood at ${stamp(result.time)}, at live values.`);
  }
  return { node, show };
}

export function whatIfPanel(account) {
  const [lines, problem] = [trialLines(account), problemLine()];
  const result = resultPart(({ instrument, quantity }) => {
    lines.addTrade({
      instrument,
      side: sign(quantity) > 0 ? "sell" : "buy",
      quantity: quantity.replace("-", ""),
    });
    form.requestSubmit();
  });
  const load = newest(
    () => post("what-if", { account, trades: lines.read("trade"), shocks: lines.read("shock") }),
    result.show,
  );
  const submit = el("button", { class: "primary" }, "Calculate");
  const outdate = () => result.node.classList.add("outdated");

  async function onsubmit(event) {
    event.preventDefault();
    result.node.inert = true;
    outdate();
    result.node.hidden = !(await problem.run(load));
    result.node.classList.remove("outdated");
    result.node.inert = false;
  }
  const adders = [
    button("Add trade", () => lines.addTrade().focus()),
    button("Add shock", () => lines.addShock().focus()),
  ];
  const form = el(
    "form",
    { onsubmit, oninput: outdate },
    lines.node,
    el("div", { class: "controls" }, adders, submit),
  );
  new MutationObserver(outdate).observe(lines.node, { childList: true });
  return {
    node: panel("What if", hint("On a copy; nothing changes"), form, problem.node, result.node),
    refresh() {},
  };
}
