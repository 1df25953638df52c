// Requests to the desk's routes. Addresses are relative, so the page also works under a proxy's prefix.

const TIMEOUT_MS = 30_000;

/** Fires `refused` when the service asks for a token. */
export const access = new EventTarget();

export const accountPath = (account, rest = "") => `accounts/${encodeURIComponent(account)}${rest}`;

async function send(method, path, body) {
  const response = await fetch(path, {
    method,
    cache: "no-store",
    headers: body && { "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Error("The service did not answer.");
  });
  if (response.ok) return response;
  if (response.status === 401 && path !== "session") access.dispatchEvent(new Event("refused"));
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(typeof detail === "string" ? detail : `The service answered ${response.status}.`);
}

export async function get(path, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => (value ?? "") !== ""));
  return (await send("GET", given.size ? `${path}?${given}` : path)).json();
}

export const post = async (path, body) => (await send("POST", path, body)).json();
export const remove = (path) => send("DELETE", path);

/** Wraps `load` so that `show` never gets an answer, or an error, that a later request has overtaken. */
export function newest(load, show) {
  let [asked, settled] = [0, 0];
  return async (...given) => {
    const number = ++asked;
    const outcome = await load(...given).then(
      (answer) => () => show(answer),
      (error) => () => Promise.reject(error),
    );
    if (number < settled) return;
    settled = number;
    await outcome();
  };
}
