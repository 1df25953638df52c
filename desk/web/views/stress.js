// The named stress scenarios and, on request, what one would do to every account.

import { get } from "../api.js";
import { el, patch } from "../dom.js";
import { count, decimal, money, sign, signed } from "../money.js";
import { listing } from "../parts/listing.js";
import { amount, moneyColumn, table, textColumn } from "../parts/table.js";
import { accountLink, badge, button, dataFlag, hint, houseName, panel } from "../parts/widgets.js";
import { stamp } from "../time.js";

const CURRENCY = textColumn("Ccy", "currency", { class: "soft" });
const REQUIREMENTS = [moneyColumn("Requirement now", "before"), moneyColumn("Under stress", "after")];
const SHORTFALL = moneyColumn("Shortfall", "shortfall", { cell: (row) => amount(row.shortfall, "bad") });

function describe({ instrument, relative, absolute, price }) {
  const name = instrument ?? "All prices";
  if (price !== null) return `${name} to ${money(price)}`;
  if (absolute !== null) return `${name} ${signed(absolute)}`;
  const [digits, exponent = 0] = relative.split(/e/i);
  return `${name} ${sign(relative) > 0 ? "+" : ""}${decimal(`${digits}e${Number(exponent) + 2}`)}%`;
}

const callText = ({ call }) =>
  call && el("span", { class: "bad" }, call.status === "increased" && "raised to ", money(call.amount));

/** The panels of one calculation. Each has its own, so that a late answer never shows under another name. */
function outcome(scenario) {
  const asOf = hint("");
  const totals = table({
    label: "Stress totals",
    columns: [
      CURRENCY,
      { title: "Accounts", class: "number", cell: (row) => count(row.accounts) },
      ...REQUIREMENTS,
      SHORTFALL,
      { title: "Calls", class: "number", cell: (row) => count(row.calls) },
    ],
    empty: "There are no accounts.",
  });
  const summary = panel(`Totals under ${scenario}`, asOf, totals.node);
  summary.hidden = true;
  const accounts = listing({
    title: `Accounts under ${scenario}`,
    tools: hint("On a copy; nothing changes, and no call is sent"),
    async load(page) {
      const result = await get(`stress/${encodeURIComponent(scenario)}`, page);
      totals.show(result.totals);
      patch(asOf, `As the accounts stood at ${stamp(result.time)}`);
      summary.hidden = false;
      return result;
    },
    key: (row) => row.account,
    columns: [
      { title: "Account", class: "name", cell: (row) => accountLink(row.account) },
      textColumn("Member", "member", { class: "name soft" }),
      { title: "House", class: "soft", cell: (row) => houseName(row.house) },
      CURRENCY,
      ...REQUIREMENTS,
      { title: "Change", class: "number", cell: (row) => signed(row.change) },
      moneyColumn("Collateral", "collateral"),
      SHORTFALL,
      { title: "Would be called", class: "number", cell: callText },
      { title: "Flags", cell: (row) => dataFlag(row.warnings) },
    ],
    empty: "There are no accounts.",
  });
  accounts.refresh();
  return [summary, accounts.node];
}

export function stressView() {
  const result = el("div", { class: "stack" });
  const calculate = ({ scenario }) =>
    button("Calculate", () => result.replaceChildren(...outcome(scenario)), {
      "aria-label": `Calculate ${scenario}`,
    });
  const scenarios = listing({
    title: "Stress scenarios",
    tools: hint("Our own scenarios, not the houses'"),
    path: "stress",
    key: (row) => row.scenario,
    columns: [
      textColumn("Scenario", "scenario"),
      { title: "Shocks", class: "prose wide soft", cell: (row) => row.shocks.map(describe).join(", ") },
      { title: "", cell: (row) => row.raises_calls && badge("Raises real calls", "warn") },
      { title: "Action", class: "number", cell: calculate },
    ],
    empty: "There is no stress scenario. Send one as parameters named stress_scenario.",
  });
  return {
    title: "Stress",
    node: el("div", { class: "stack" }, scenarios.node, result),
    refresh: scenarios.refresh,
  };
}
