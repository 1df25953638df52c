// The bar above every view: navigation, the ages of the data, and whether the figures can be trusted.

import { el, patch } from "./dom.js";
import { UNKNOWN, count } from "./money.js";
import { badge } from "./parts/widgets.js";
import { recall, remember } from "./preferences.js";
import { duration, stamp, zone } from "./time.js";

const [views, facts, connection, banner, theme] = ["views", "facts", "connection", "banner", "theme"].map(
  (id) => document.getElementById(id),
);

theme.value = document.documentElement.dataset.theme = recall("theme");
theme.addEventListener("change", () =>
  remember("theme", (document.documentElement.dataset.theme = theme.value)),
);

export function showFrame({ view, status, heard, isLost, undelivered = 0 }) {
  const link = (name, title, number, state) =>
    el(
      "a",
      { href: `#/${name}`, "aria-current": view === name && "page" },
      title,
      number > 0 && [" ", badge(count(number), state)],
    );
  patch(
    views,
    link("overview", "Overview"),
    link("calls", "Calls", status?.open_calls, "bad"),
    link("stress", "Stress"),
    link("exceptions", "Exceptions", status && status.dead_letters + status.parked + undelivered, "warn"),
  );
  if (status) showFacts(status, isLost);
  const [word, state, sentence] = verdict(status, heard, isLost);
  patch(connection, word);
  patch(banner, sentence);
  connection.className = banner.className = state;
  banner.hidden = !sentence;
  document.body.classList.toggle("stale", isLost);
}

function showFacts(status, isLost) {
  function age(seconds) {
    if (isLost) return "unknown";
    return seconds === null ? "none" : `${duration(seconds)} ago`;
  }
  const fact = (name, value, title) => el("div", { title }, el("dt", {}, name), el("dd", {}, value));
  patch(
    facts,
    fact(
      "Prices",
      age(status.price_age_seconds),
      `Newest ${stamp(status.newest_price)}, oldest ${stamp(status.oldest_price)}`,
    ),
    fact("CESM mark", age(status.cesm_age_seconds), stamp(status.cesm_mark)),
    fact(
      status.clock === "event" ? "Event time" : "Engine time",
      status.time ? `${stamp(status.time)} ${zone(status.time)}` : UNKNOWN,
    ),
  );
}

function verdict(status, heard, isLost) {
  if (isLost) {
    const since = heard
      ? `These figures stopped updating at ${stamp(heard)} ${zone(heard)}.`
      : "There are no figures.";
    return ["Offline", "bad", `Connection lost. ${since} Reconnecting…`];
  }
  if (!status) return ["Connecting", "soft", null];
  if (!status.ready) return ["Loading", "warn", `The desk is still loading. ${status.reasons.join(" ")}`];
  if (status.stale) return ["Stale", "warn", `These figures are stale. ${status.reasons.join(" ")}`];
  return ["Live", "good", null];
}
