// Chooses the view from the address, and refreshes it when the service pushes its status.
// A view is {node, title, refresh(status)}; `refresh` shows its own errors and never rejects.

import { get } from "./api.js";
import { showFrame } from "./frame.js";
import { watchSession } from "./session.js";
import { statusStream } from "./stream.js";
import { accountView } from "./views/account.js";
import { callsView } from "./views/calls.js";
import { exceptionsView } from "./views/exceptions.js";
import { overview } from "./views/overview.js";
import { stressView } from "./views/stress.js";

const LEAST_PAUSE_MS = 1000;
const DELIVERIES_PAUSE_MS = 3000;
const main = document.querySelector("main");
const lasting = new Map([
  ["overview", overview()],
  ["calls", callsView()],
  ["stress", stressView()],
  ["exceptions", exceptionsView()],
]);
const state = { view: "", status: null, heard: null, isLost: false, undelivered: 0 };
let current = null;

/** One refresh at a time, with a pause that grows when the service is slow. The last request is never dropped. */
function paced(view) {
  let [isBusy, isWanted] = [false, false];
  async function refresh() {
    isWanted = true;
    if (isBusy) return;
    isBusy = true;
    while (isWanted && current.view === view && state.status?.ready && !document.hidden) {
      isWanted = false;
      const started = performance.now();
      await view.refresh(state.status);
      const pause = Math.min(5 * LEAST_PAUSE_MS, Math.max(LEAST_PAUSE_MS, performance.now() - started));
      await new Promise((resume) => setTimeout(resume, pause));
    }
    isBusy = false;
  }
  return { view, refresh };
}

function route() {
  const [name, query] = location.hash.replace(/^#\/?/, "").split("?");
  const account = name === "account" && new URLSearchParams(query).get("id");
  state.view = account || lasting.has(name) ? name : "overview";
  current = paced(account ? accountView(account) : lasting.get(state.view));
  main.replaceChildren(current.view.node);
  main.scrollTop = 0;
  main.focus();
  changed({});
}

function changed(news) {
  showFrame(Object.assign(state, news));
  document.title = `${state.isLost ? "Offline · " : ""}${current.view.title} · Risk desk`;
  if (!state.isLost) current.refresh();
}

/** Deliveries are not part of the status. If they cannot be counted, the last count stays. */
async function countUndelivered() {
  if (state.status?.ready && !state.isLost && !document.hidden) {
    const page = await get("deliveries", { limit: 1 }).catch(() => null);
    if (page) showFrame(Object.assign(state, { undelivered: page.total }));
  }
  setTimeout(countUndelivered, state.status ? DELIVERIES_PAUSE_MS : LEAST_PAUSE_MS);
}

const connect = statusStream({
  onStatus: (status) => changed({ status, heard: Date.now(), isLost: false }),
  onLost: () => checkSession() && changed({ isLost: true }),
});
const checkSession = watchSession(connect);

addEventListener("hashchange", route);
document.addEventListener("visibilitychange", () => {
  changed({ status: null });
  connect();
});
addEventListener("keydown", (event) => {
  const search = main.querySelector("input[type=search]");
  if (event.key !== "/" || !search || event.target.closest("input, select, dialog")) return;
  event.preventDefault();
  search.select();
  search.focus();
});
route();
checkSession().then(connect);
countUndelivered();
