// A panel that shows one page of a long list.

import { get, newest } from "../api.js";
import { el, patch } from "../dom.js";
import { count } from "../money.js";
import { table } from "./table.js";
import { button, hint, panel, problemLine } from "./widgets.js";

export const exportLink = (href, what) =>
  el("a", { href, download: true, class: "export", "aria-label": `Export ${what} as CSV` }, "CSV");

/** `load(page)` replaces the request to `path`. What is not named here goes to `table`. */
export function listing({ title, tools, path, query = () => ({}), load, limit = 100, ...rest }) {
  let offset = 0;
  const grid = table({ label: title, ...rest });
  const problem = problemLine();
  const position = hint("");
  const previous = button("Previous", () => turnTo(offset - limit));
  const next = button("Next", () => turnTo(offset + limit));
  const footer = el("footer", { hidden: true }, position, previous, next);
  const fetchPage = newest(load ?? ((page) => get(path, { ...query(), ...page })), show);
  const refresh = () => problem.run(() => fetchPage({ offset, limit }));

  function show({ total, items, offset: first }) {
    if (first > 0 && first >= total) return turnTo(Math.floor((total - 1) / limit) * limit);
    grid.show(items);
    patch(position, `${count(first + 1)}–${count(first + items.length)} of ${count(total)}`);
    previous.disabled = first === 0;
    next.disabled = first + limit >= total;
    footer.hidden = total <= limit;
  }

  async function turnTo(wanted) {
    offset = Math.max(0, wanted);
    await refresh();
    grid.node.scrollTop = 0;
  }
  const node = panel(title, tools, problem.node, grid.node, footer);
  return { node, refresh, restart: () => turnTo(0), problem };
}
