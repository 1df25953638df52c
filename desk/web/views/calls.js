// Every call that the desk knows, open or closed.

import { el } from "../dom.js";
import { CALL, callKey } from "../parts/call-columns.js";
import { exportLink, listing } from "../parts/listing.js";
import { select } from "../parts/widgets.js";

export function callsView() {
  const state = select(
    "State",
    [
      ["all", "All calls"],
      ["open", "Open calls"],
    ],
    () => list.restart(),
  );
  const list = listing({
    title: "Calls",
    tools: [state, exportLink("exports/calls.csv", "calls")],
    path: "calls",
    query: () => ({ state: state.value }),
    key: callKey,
    columns: Object.values(CALL),
    empty: "No calls.",
  });
  return { title: "Calls", node: el("div", { class: "stack full" }, list.node), refresh: list.refresh };
}
