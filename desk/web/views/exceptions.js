// What needs a person: calls that were not delivered, input that was refused, and events that wait.

import { post } from "../api.js";
import { el, patch } from "../dom.js";
import { exportLink, listing } from "../parts/listing.js";
import { textColumn } from "../parts/table.js";
import { accountLink, button, hint } from "../parts/widgets.js";
import { operatorOnly } from "../session.js";
import { stamp } from "../time.js";

const TIME = { title: "Time", class: "figure soft", cell: (row) => stamp(row.time) };
const SOURCE = textColumn("Source", "source", { class: "soft" });

function deliveriesPanel() {
  const outcome = el("span", { role: "status", class: "hint" });
  async function resend({ receiver, call_id }) {
    try {
      const { steps } = await post("deliveries/resend", { receiver, call_id });
      patch(outcome, steps ? `Sending ${call_id} to ${receiver} again.` : `${call_id} is no longer waiting.`);
    } catch (error) {
      patch(outcome, el("span", { class: "bad" }, error.message));
    }
  }
  return listing({
    title: "Undelivered calls",
    tools: outcome,
    path: "deliveries",
    key: (row) => JSON.stringify([row.receiver, row.call_id, row.sequence]),
    columns: [
      textColumn("Receiver", "receiver"),
      { title: "Account", class: "name", cell: (row) => accountLink(row.account) },
      textColumn("Call", "call_id", { class: "soft" }),
      { title: "Step", cell: (row) => `${row.sequence}, ${row.status}` },
      textColumn("Attempts", "attempts", { class: "number" }),
      { title: "Last attempt", class: "figure soft", cell: (row) => stamp(row.last_attempt_at) },
      { title: "Last error", class: "prose wide", cell: (row) => row.last_error ?? "Waiting its turn" },
      { title: "Action", class: "number", cell: (row) => button("Resend", () => resend(row), operatorOnly()) },
    ],
    empty: "No call is waiting for a receiver.",
  });
}

function deadLettersPanel() {
  const opened = new Set();
  const reason = ({ source, reason, payload, truncated }) =>
    el(
      "details",
      {
        open: opened.has(source),
        ontoggle: ({ target }) => (target.open ? opened.add(source) : opened.delete(source)),
      },
      el("summary", {}, reason),
      el("code", {}, payload, truncated && " … (cut short)"),
    );
  return listing({
    title: "Dead letters",
    tools: [
      hint("Input that was refused, and changed nothing"),
      exportLink("exports/dead-letters.csv", "dead letters"),
    ],
    path: "dead-letters",
    limit: 50,
    key: (row) => row.source,
    columns: [TIME, SOURCE, { title: "Reason and input", class: "prose wide", cell: reason }],
    empty: "No input has been refused.",
  });
}

const parkedPanel = () =>
  listing({
    title: "Parked events",
    tools: [
      hint("Not in the figures until what they name is known"),
      exportLink("exports/parked.csv", "parked events"),
    ],
    path: "parked",
    limit: 50,
    key: (row) => row.id,
    columns: [
      TIME,
      SOURCE,
      textColumn("Event", "id"),
      textColumn("Type", "type"),
      textColumn("Reason", "reason", { class: "prose wide" }),
    ],
    empty: "No event is waiting.",
  });

export function exceptionsView() {
  const panels = [deliveriesPanel(), deadLettersPanel(), parkedPanel()];
  return {
    title: "Exceptions",
    node: el(
      "div",
      { class: "stack" },
      panels.map((each) => each.node),
    ),
    refresh: () => Promise.all(panels.map((each) => each.refresh())),
  };
}
