// "Why did it move?": the change in the requirement between two times, by cause.

import { accountPath, get, newest } from "../api.js";
import { el, svg } from "../dom.js";
import { money, sign, signed, sum } from "../money.js";
import { scale } from "../parts/axes.js";
import { table } from "../parts/table.js";
import { field, panel, problemLine, words } from "../parts/widgets.js";
import { fromField, stamp, toField } from "../time.js";

const CAUSES = { trades: "Trades", prices: "Prices", parameters: "Parameters", time: "Passage of time" };

/** Each cause's bar begins where the one before it ends. */
function rowsOf({ start, end, before, after, change, causes }) {
  const ends = [
    "0",
    ...causes.map((_, index) => sum(causes.slice(0, index + 1).map((each) => each.amount))),
  ].map(Number);
  const x = scale(Math.min(...ends), Math.max(...ends), 1, 199);
  const bar = (from, to) =>
    svg(
      "svg",
      { class: "swing", viewBox: "0 0 200 10", preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("rect", { x: Math.min(x(from), x(to)), width: Math.abs(x(to) - x(from)), y: 1, height: 8 }),
    );
  const moved = (components) =>
    Object.entries(components)
      .filter(([, amount]) => sign(amount) !== 0)
      .map(([name, amount]) => `${words(name)} ${signed(amount)}`)
      .join(" · ");
  return [
    { name: `At ${stamp(start)}`, text: money(before.requirement), style: "soft" },
    ...causes.map(({ cause, amount, components }, index) => ({
      name: CAUSES[cause],
      text: signed(amount),
      detail: moved(components),
      bar: bar(ends[index], ends[index + 1]),
      style: sign(amount) === 0 && "faint",
    })),
    { name: "Change", text: signed(change), bar: bar(0, Number(change)), style: "strong" },
    { name: `At ${stamp(end)}`, text: money(after.requirement), style: "soft" },
  ];
}

export function whyPanel(account) {
  const [start, end] = [0, 1].map(() => el("input", { type: "datetime-local", step: 1 }));
  const problem = problemLine();
  const grid = table({
    label: "Causes",
    rowClass: (row) => row.style,
    columns: [
      { title: "Cause", class: "figure", cell: (row) => row.name },
      { title: "Components", class: "prose wide hint", cell: (row) => row.detail },
      { title: "", cell: (row) => row.bar },
      { title: "Requirement", class: "number", cell: (row) => row.text },
    ],
  });
  const note = el(
    "p",
    { class: "empty" },
    "Leave the times empty for all the history that the desk holds, up to now.",
  );
  const submit = el("button", {}, "Explain");
  const instant = (input) => input.value && fromField(input.value);
  const load = newest(
    () => get(accountPath(account, "/why"), { start: instant(start), end: instant(end) }),
    (why) => grid.show(rowsOf(why)),
  );

  async function run(event) {
    event?.preventDefault();
    submit.textContent = "Working…";
    grid.node.hidden = !(await problem.run(load));
    note.hidden = true;
    submit.textContent = "Explain";
  }

  /** Fields hold whole seconds, so the range is narrowed to stay within the history. */
  function explain(from, to) {
    [start.value, end.value] = [toField(Math.min(to, Math.ceil(from / 1000) * 1000)), toField(to)];
    run();
  }
  grid.node.hidden = true;
  const form = el("form", { class: "inline", onsubmit: run }, field("From", start), field("to", end), submit);
  return { node: panel("Why did it move?", form, problem.node, note, grid.node), explain, refresh() {} };
}
