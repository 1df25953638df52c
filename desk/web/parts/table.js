// A table whose rows are updated in place.

import { el, patch } from "../dom.js";
import { money, sign } from "../money.js";

/** A column is {title, cell(row), class, sort, about, isShown()}.
 *
 * `sorting` is {current(): {sort, descending}, choose(column)}.
 */
export function table({ label, columns, key, empty = "None.", rowClass, sorting }) {
  const [head, body] = [el("tr"), el("tbody")];
  const note = el("p", { class: "empty" }, "Loading…");
  const grid = el("table", { "aria-label": label }, el("thead", {}, head), body);
  const shown = () => columns.filter((column) => column.isShown?.() ?? true);
  const line = (row) =>
    el(
      "tr",
      { "data-key": key?.(row), class: rowClass?.(row) },
      shown().map((column) => el("td", { class: column.class }, column.cell(row))),
    );
  function show(rows) {
    patch(
      head,
      shown().map((column) => heading(column, sorting)),
    );
    patch(body, rows.map(line));
    patch(note, empty);
    note.hidden = rows.length > 0;
    grid.hidden = rows.length === 0;
  }
  return { node: el("div", { class: "scroll" }, grid, note), show };
}

function heading(column, sorting) {
  if (!sorting || !column.sort) return el("th", { scope: "col", class: column.class }, column.title);
  const { sort, descending } = sorting.current();
  const order = descending ? "descending" : "ascending";
  return el(
    "th",
    { scope: "col", "data-key": column.sort, class: column.class, title: column.about, "aria-sort": sort === column.sort && order },
    el("button", { type: "button", onclick: () => sorting.choose(column) }, column.title),
  );
}

export const textColumn = (title, field, more) => ({ title, cell: (row) => row[field] ?? "", ...more });

export const moneyColumn = (title, field, more) => ({
  title,
  class: "number",
  cell: (row) => amount(row[field]),
  ...more,
});

/** Zero is dimmed. `state` colours any other amount. */
export function amount(text, state) {
  const isZero = text === null || text === undefined || sign(text) === 0;
  return el("span", { class: isZero ? "faint" : state }, money(text));
}
