// Signing in. The token is traded for a cookie that scripts cannot read, and is not kept.

import { access, get, post, remove } from "./api.js";
import { el } from "./dom.js";
import { ask } from "./parts/dialog.js";

const signOut = document.getElementById("sign-out");
let session = { tokens_required: false, access: null };
let isAsking = false;

/** Attributes for a button that only an operator may press. */
export const operatorOnly = () =>
  session.access === "viewer" ? { disabled: true, title: "This needs an operator's token" } : {};

export function watchSession(onSignIn) {
  async function check() {
    session = await get("session").catch(() => session);
    signOut.hidden = !session.tokens_required || !session.access;
    if (!session.tokens_required || session.access || isAsking) return;
    isAsking = true;
    await ask({
      title: "Sign in",
      text: "This desk needs a viewer's or an operator's token.",
      label: "Token",
      input: el("input", { type: "password", required: true, autocomplete: "current-password" }),
      action: "Sign in",
      isRequired: true,
      submit: (token) => post("session", { token }),
    });
    isAsking = false;
    await check();
    if (session.access) onSignIn();
  }
  access.addEventListener("refused", check);
  signOut.addEventListener("click", () => remove("session").then(() => location.reload()));
  return check;
}
