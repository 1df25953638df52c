// What the browser remembers for its user. A browser that refuses storage merely forgets.

export function recall(name) {
  try {
    return localStorage.getItem(`margin-desk.v1.${name}`) ?? "";
  } catch {
    return "";
  }
}

export function remember(name, value) {
  try {
    localStorage.setItem(`margin-desk.v1.${name}`, value);
  } catch {
    // The choice still holds until the page is closed.
  }
}
