// One account. A panel is {node, refresh(detail, status)}: a new one needs only a place in `left` or `right`.

import { accountPath, get } from "../api.js";
import { el, patch } from "../dom.js";
import { decimal, money, sign, utilisation } from "../money.js";
import { CALL, callKey } from "../parts/call-columns.js";
import { dayChart } from "../parts/day-chart.js";
import { exportLink, listing } from "../parts/listing.js";
import { amount, moneyColumn, table, textColumn } from "../parts/table.js";
import { tree } from "../parts/tree.js";
import { hint, houseName, levelClass, panel, problemLine, words } from "../parts/widgets.js";
import { stamp } from "../time.js";
import { riskPanel } from "./risk.js";
import { scenariosPanel } from "./scenarios.js";
import { whatIfPanel } from "./what-if.js";
import { whyPanel } from "./why.js";

function summary(detail) {
  const figure = (name, value, state) => el("div", {}, el("dt", {}, name), el("dd", { class: state }, value));
  const about = [detail.member, houseName(detail.house), detail.currency, `changed ${stamp(detail.time)}`];
  return [
    el("div", {}, el("h1", {}, detail.account), el("p", { class: "soft figure" }, about.join(" · "))),
    el(
      "dl",
      { class: "figures" },
      figure("Requirement", money(detail.requirement)),
      figure("Collateral", money(detail.collateral)),
      figure("Headroom", money(detail.headroom), sign(detail.headroom) < 0 && "bad"),
      figure("Utilisation", utilisation(detail.requirement, detail.collateral), levelClass(detail.level)),
    ),
  ];
}

function historyPanel(account, onRange) {
  const [chart, problem] = [dayChart(onRange), problemLine()];
  async function load() {
    const { points, calls, time } = await get(accountPath(account, "/history"));
    chart.show(points, calls, time);
  }
  const node = panel(
    "Requirement and collateral",
    hint("Drag across a move to explain it"),
    problem.node,
    chart.node,
  );
  return { node, refresh: () => problem.run(load) };
}

function componentsPanel() {
  const grid = table({
    label: "Components",
    rowClass: (row) => row.isTotal && "strong",
    columns: [
      { title: "Component", class: "wide", cell: (row) => words(row.name) },
      { title: "", class: "number soft", cell: (row) => row.live && `live ${money(row.live)}` },
      moneyColumn("Amount", "amount"),
    ],
  });
  const refresh = ({ components, live, requirement }) =>
    grid.show([
      ...Object.entries(components).map(([name, amount]) => ({ name, amount, live: live[name] })),
      { name: "requirement", amount: requirement, isTotal: true },
    ]);
  return { node: panel("Components", hint("Positive: the member owes"), grid.node), refresh };
}

function positionsPanel(account) {
  const grid = table({
    label: "Positions",
    key: (row) => row.instrument,
    columns: [
      textColumn("Instrument", "instrument"),
      { title: "Kind", class: "soft", cell: (row) => words(row.kind) },
      { title: "Net lots", class: "number", cell: (row) => decimal(row.quantity) },
      { title: "Price", class: "number", cell: (row) => (row.price === null ? "none" : amount(row.price)) },
      textColumn("Ccy", "currency", { class: "soft" }),
      { title: "Priced at", class: "number soft", cell: (row) => stamp(row.price_time) },
    ],
    empty: "No open positions.",
  });
  const node = panel("Positions", exportLink(accountPath(account, "/positions.csv"), "positions"), grid.node);
  return { node, refresh: (detail) => grid.show(detail.positions) };
}

function explanationPanel(account) {
  const problem = problemLine();
  const figures = tree((depth) => get(accountPath(account, "/explanation"), { depth }), problem);
  const node = panel("Explanation", hint("Amounts add up; working does not"), problem.node, figures.node);
  return { node, refresh: figures.refresh };
}

const callsPanel = (account) =>
  listing({
    title: "Calls",
    path: "calls",
    query: () => ({ state: "all", account }),
    limit: 5,
    key: callKey,
    columns: [CALL.issued, CALL.state, CALL.amount, CALL.outstanding, CALL.left, CALL.acknowledgement],
    empty: "This account has not been called.",
  });

export function accountView(account) {
  const why = whyPanel(account);
  const left = [
    historyPanel(account, why.explain),
    why,
    callsPanel(account),
    positionsPanel(account),
    explanationPanel(account),
  ];
  const right = [componentsPanel(), riskPanel(), scenariosPanel(account), whatIfPanel(account)];
  const column = (panels) =>
    el(
      "div",
      { class: "stack" },
      panels.map((each) => each.node),
    );
  const head = el("div", { class: "summary" }, el("h1", {}, account));
  const warnings = el("ul", { class: "warnings", "aria-label": "Warnings", hidden: true });
  const body = el("div", { class: "columns", hidden: true }, column(left), column(right));
  const problem = problemLine();

  async function load(status) {
    const detail = await get(accountPath(account));
    patch(head, summary(detail));
    patch(
      warnings,
      detail.warnings.map((warning) => el("li", {}, warning)),
    );
    warnings.hidden = detail.warnings.length === 0;
    body.hidden = false;
    await Promise.all([...left, ...right].map((each) => each.refresh(detail, status)));
  }
  return {
    title: account,
    node: el("div", { class: "stack" }, head, problem.node, warnings, body),
    refresh: (status) => problem.run(() => load(status)),
  };
}
