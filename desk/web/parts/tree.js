// An explained figure. What adds up stands in one column, and its working in another.

import { newest } from "../api.js";
import { el } from "../dom.js";
import { amount, table } from "./table.js";
import { button, words } from "./widgets.js";

const OPEN_LEVELS = 2;

/** A label without the prices, lots and scenario that change in it, so that an open branch stays open. */
export const identity = (label) => label.replace(/, scenario .*$| \(.*\)|(^| )[+-]?[\d.,]+%?(?= |$)/g, "");

/** `load(depth)` gives the figure down to that depth. No more is asked for than one level below what was opened. */
export function tree(load, problem) {
  const chosen = new Map();
  let root = null;
  let deepest = OPEN_LEVELS + 1;
  const fetchFigure = newest(() => load(deepest), show);
  const refresh = () => problem.run(fetchFigure);
  const grid = table({
    label: "Explanation",
    key: (row) => row.path,
    rowClass: (row) => (row.isWorking ? "working" : row.depth < OPEN_LEVELS && "strong"),
    columns: [
      { title: "Figure", class: "wide", cell: label },
      { title: "Working", class: "number", cell: (row) => row.isWorking && amount(row.figure.amount) },
      { title: "Amount", class: "number", cell: (row) => !row.isWorking && amount(row.figure.amount) },
    ],
  });

  function* rows(figure, path, depth, isWorking) {
    const below = [...figure.parts, ...figure.working];
    const isOpen = chosen.get(path) ?? depth < OPEN_LEVELS;
    yield { figure, path, depth, isWorking, isOpen, isLeaf: below.length === 0 && !figure.truncated };
    if (!isOpen) return;
    const seen = new Map();
    for (const [index, child] of below.entries()) {
      const name = identity(child.label);
      seen.set(name, (seen.get(name) ?? 0) + 1);
      yield* rows(
        child,
        `${path}/${name}#${seen.get(name)}`,
        depth + 1,
        isWorking || index >= figure.parts.length,
      );
    }
  }

  function label({ figure, path, depth, isOpen, isLeaf }) {
    const text = depth < OPEN_LEVELS ? words(figure.label) : figure.label;
    const toggle = ({ currentTarget }) => {
      chosen.set(path, currentTarget.getAttribute("aria-expanded") !== "true");
      show(root);
      if (depth + 2 <= deepest) return;
      deepest = depth + 2;
      refresh();
    };
    return el(
      "div",
      { class: "branch" },
      Array.from({ length: depth }, () => el("i")),
      isLeaf ? el("span", {}, text) : button(text, toggle, { "aria-expanded": String(isOpen) }),
    );
  }

  function show(figure) {
    root = figure;
    grid.show([...rows(figure, "", 0, false)]);
  }
  return { node: grid.node, refresh };
}
