// Every account by utilisation, the open calls, and the totals.

import { get } from "../api.js";
import { el, patch } from "../dom.js";
import { sign } from "../money.js";
import { CALL, callKey } from "../parts/call-columns.js";
import { exportLink, listing } from "../parts/listing.js";
import { amount, moneyColumn, textColumn } from "../parts/table.js";
import { accountLink, badge, button, dataFlag, gauge, houseName, houseOptions, select } from "../parts/widgets.js";

const LEVELS = [
  ["", "All levels"],
  ["shortfall", "Shortfall"],
  ["warning", "Warning"],
  ["ok", "OK"],
];

const rank = (row) => LEVELS.findIndex(([level]) => level === row.level);

const flags = ({ call, warnings, risk }) => [
  call && badge(call.overdue ? "Overdue" : "Call", "bad"),
  dataFlag(warnings),
  dataFlag(risk?.warnings ?? [], "Model"),
];

const MEASURES = [
  ["var", "Our VaR", "Value at risk"],
  ["expected_shortfall", "Our ES", "Expected shortfall"],
];

const modelColumns = (isShown) =>
  MEASURES.map(([field, title, name]) => ({
    title,
    about: `${name} in our own model, not the house's`,
    sort: field,
    class: "number",
    cell: (row) => amount(row.risk?.[field], "soft"),
    isShown,
  }));

const accountColumns = (hasModel) => [
  { title: "Account", sort: "account", class: "name", cell: (row) => accountLink(row.account) },
  textColumn("Member", "member", { sort: "member", class: "name soft" }),
  { title: "House", sort: "house", class: "soft", cell: (row) => houseName(row.house) },
  textColumn("Ccy", "currency", { class: "soft" }),
  moneyColumn("Requirement", "requirement", { sort: "requirement" }),
  moneyColumn("Collateral", "collateral", { sort: "collateral" }),
  moneyColumn("Headroom", "headroom", {
    sort: "headroom",
    cell: (row) => amount(row.headroom, sign(row.headroom) < 0 && "bad"),
  }),
  { title: "Utilisation", sort: "utilisation", class: "number", cell: gauge },
  { title: "Flags", cell: flags },
  ...modelColumns(hasModel),
];

function accountsPanel() {
  const usualSorting = { sort: "utilisation", descending: true };
  let [sorting, member, hasModel] = [usualSorting, "", false];
  const memberFilter = el("span");
  const restart = () => list.restart();
  const search = el("input", {
    type: "search",
    placeholder: "Account or member",
    "aria-label": "Search accounts",
    "aria-keyshortcuts": "/",
    oninput: restart,
  });
  const [house, level] = [select("House", houseOptions(), restart), select("Level", LEVELS, restart)];
  const list = listing({
    title: "Accounts",
    tools: [memberFilter, search, house, level, exportLink("exports/accounts.csv", "all accounts")],
    path: "accounts",
    query: () => ({
      search: search.value.trim(),
      member,
      house: house.value,
      level: level.value,
      sort: sorting.sort,
      order: sorting.descending ? "desc" : "asc",
    }),
    limit: 50,
    key: (row) => row.account,
    columns: accountColumns(() => hasModel),
    empty: "No account matches.",
    sorting: {
      current: () => sorting,
      choose({ sort, class: kind }) {
        sorting = { sort, descending: sort === sorting.sort ? !sorting.descending : kind === "number" };
        restart();
      },
    },
  });
  function showMember(name) {
    member = name;
    const about = { "aria-label": `Stop showing only ${name}`, title: "Show all members" };
    patch(memberFilter, name !== "" && button(`${name} ×`, () => showMember(""), about));
    restart();
  }
  function narrow(group, name) {
    [search.value, house.value, level.value] = ["", group === "houses" ? name : "", ""];
    showMember(group === "members" ? name : "");
  }
  function refresh(status) {
    hasModel = status.var_model;
    if (!hasModel && MEASURES.some(([field]) => field === sorting.sort)) sorting = usualSorting;
    return list.refresh();
  }
  return { node: list.node, refresh, narrow };
}

function totalsPanel(group, loadTotals, narrow) {
  const [title, shown] = group === "houses" ? ["House", houseName] : ["Member", String];
  const name = (row) =>
    button(shown(row.name), () => narrow(group, row.name), {
      class: "link",
      title: `Accounts of ${shown(row.name)}`,
    });
  const list = listing({
    title: `Totals by ${title.toLowerCase()}`,
    tools: exportLink("exports/totals.csv", "totals"),
    async load({ offset, limit }) {
      const all = (await loadTotals())[group].toSorted((one, other) => rank(one) - rank(other));
      return { total: all.length, offset, items: all.slice(offset, offset + limit) };
    },
    key: (row) => `${row.name} ${row.currency}`,
    columns: [
      { title, class: "name", cell: name },
      textColumn("Ccy", "currency", { class: "soft" }),
      moneyColumn("Requirement", "requirement"),
      moneyColumn("Collateral", "collateral"),
      moneyColumn("Shortfall", "shortfall", { cell: (row) => amount(row.shortfall, "bad") }),
    ],
  });
  list.node.classList.add(group);
  return list;
}

export function overview() {
  let totals = null;
  const accounts = accountsPanel();
  const beside = [
    listing({
      title: "Open calls",
      tools: exportLink("exports/calls.csv", "calls"),
      path: "calls",
      query: () => ({ state: "open" }),
      key: callKey,
      columns: [CALL.account, CALL.currency, CALL.outstanding, CALL.left, CALL.acknowledgement],
      empty: "No call is open.",
    }),
    ...["houses", "members"].map((group) => totalsPanel(group, () => totals, accounts.narrow)),
  ];
  const side = el(
    "div",
    { class: "stack" },
    beside.map((each) => each.node),
  );
  const columns = el("div", { class: "columns" }, accounts.node, side);
  return {
    title: "Overview",
    node: el("div", { class: "stack full" }, columns),
    refresh(status) {
      columns.classList.toggle("with-model", status.var_model);
      totals = get("totals");
      return Promise.all([accounts, ...beside].map((each) => each.refresh(status)));
    },
  };
}
