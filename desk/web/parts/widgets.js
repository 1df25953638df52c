// Small pieces that the views share.

import { el, patch, svg } from "../dom.js";
import { utilisation } from "../money.js";

const HOUSES = new Map(Object.entries({ ecc: "ECC", nasdaq: "Nasdaq", mmel: "CC&G", irgit: "IRGiT" }));
const ACRONYMS = /\b(cesm|imsm|span|mmel)\b/g;
const LEVELS = { warning: "warn", shortfall: "bad" };

export const houseName = (house) => HOUSES.get(house) ?? house;
export const levelClass = (level) => LEVELS[level] ?? "";

export function words(name) {
  const text = name.replaceAll("_", " ").replace(ACRONYMS, (found) => found.toUpperCase());
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export const panel = (title, tools, ...content) =>
  el("section", { class: "panel", "aria-label": title }, el("header", {}, el("h2", {}, title), tools), content);

export const hint = (text) => el("span", { class: "hint" }, text);
export const badge = (text, state = "") => el("span", { class: `badge ${state}` }, text);
export const dataFlag = (warnings, text = "Data") =>
  warnings.length > 0 && el("span", { class: "badge warn", title: warnings.join("\n") }, text);
export const field = (label, control) => el("label", {}, el("span", {}, label), control);
export const button = (text, onclick, more) => el("button", { type: "button", onclick, ...more }, text);
export const accountHash = (account) => `#/account?${new URLSearchParams({ id: account })}`;
export const accountLink = (account) => el("a", { href: accountHash(account), title: account }, account);

export const select = (label, options, onchange) =>
  el(
    "select",
    { "aria-label": label, onchange },
    options.map(([value, text]) => el("option", { value }, text)),
  );

export const houseOptions = () => [["", "All houses"], ...HOUSES];

/** The bar is full at 125%, and its notch stands at 100%. */
export function gauge({ requirement, collateral, level }) {
  const share =
    Number(collateral) > 0 ? Number(requirement) / Number(collateral) : Number(requirement) * Infinity;
  return el(
    "span",
    { class: `gauge ${levelClass(level)}` },
    svg(
      "svg",
      { viewBox: "0 0 60 10", "aria-hidden": "true" },
      svg("rect", { class: "track", y: 3, width: 60, height: 4 }),
      svg("rect", { class: "fill", y: 3, width: Math.min(60, (share || 0) * 48).toFixed(1), height: 4 }),
      svg("rect", { class: "notch", x: 48, width: 1, height: 10 }),
    ),
    el("span", {}, utilisation(requirement, collateral)),
  );
}

/** A line that says why a request failed. `run` clears it when the work succeeds, and says whether it did. */
export function problemLine() {
  const node = el("p", { class: "problem", role: "alert", hidden: true });
  async function run(work) {
    try {
      await work();
      node.hidden = true;
    } catch (error) {
      patch(node, error.message);
      node.hidden = false;
    }
    return node.hidden;
  }
  return { node, run };
}
