// The columns of a table of calls, and acknowledging one.

import { post } from "../api.js";
import { el } from "../dom.js";
import { money } from "../money.js";
import { recall, remember } from "../preferences.js";
import { operatorOnly } from "../session.js";
import { duration, stamp } from "../time.js";
import { ask } from "./dialog.js";
import { moneyColumn, textColumn } from "./table.js";
import { accountLink, badge, button, words } from "./widgets.js";

const SOON_SECONDS = 15 * 60;

/** A call's button holds its amount, so a new amount needs a new row. */
export const callKey = (call) => `${call.call_id} ${call.amount}`;

function acknowledge(call) {
  return ask({
    title: `Acknowledge ${call.call_id}`,
    text: `${money(call.amount)} ${call.currency}, due ${stamp(call.due)}. Your name and the time go into the journal.`,
    label: "Your name",
    input: el("input", { required: true, autocomplete: "name", value: recall("name") }),
    action: "Acknowledge",
    async submit(by) {
      await post(`calls/${encodeURIComponent(call.call_id)}/acknowledge`, { by });
      remember("name", by);
    },
  });
}

function timeLeft({ seconds_left: left, overdue, due }) {
  if (left === null) return "";
  const title = `Due ${stamp(due)}`;
  if (overdue || left < 0) return el("b", { class: "bad", title }, `${duration(-left)} late`);
  return el("span", { class: left < SOON_SECONDS && "warn", title }, duration(left));
}

function acknowledgement(call) {
  const { acknowledged_by: by, acknowledged_at: at } = call;
  if (by) return el("span", { class: "soft", title: `${by}, ${stamp(at)}` }, `✓ ${by}`);
  return call.open && button("Acknowledge", () => acknowledge(call), operatorOnly());
}

function state(call) {
  if (call.open) return call.overdue ? badge("Overdue", "bad") : badge("Open", "warn");
  if (call.status === "acknowledged") return badge("Closed", "soft");
  return badge(words(call.status), call.status === "met" ? "good" : "soft");
}

export const CALL = {
  id: textColumn("Call", "call_id", { class: "soft" }),
  account: { title: "Account", class: "name", cell: (call) => accountLink(call.account) },
  member: textColumn("Member", "member", { class: "name soft" }),
  state: { title: "State", cell: state },
  currency: textColumn("Ccy", "currency", { class: "soft" }),
  amount: moneyColumn("Called", "amount"),
  paid: moneyColumn("Paid", "paid"),
  outstanding: moneyColumn("Outstanding", "outstanding"),
  issued: { title: "Issued", class: "figure", cell: (call) => stamp(call.issued) },
  due: { title: "Due", class: "figure", cell: (call) => stamp(call.due) },
  left: { title: "Time left", class: "number", cell: timeLeft },
  acknowledgement: { title: "Acknowledged", class: "name number", cell: acknowledgement },
};
