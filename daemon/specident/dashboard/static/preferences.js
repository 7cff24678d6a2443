// What this browser remembers: the person's name, the theme and the token.

const unsaved = new Map(); // for a browser that forbids storage
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

export function preference(name) {
  try {
    return unsaved.get(name) ?? localStorage.getItem(`specident.${name}`) ?? "";
  } catch {
    return "";
  }
}

export function prefer(name, value) {
  try {
    localStorage.setItem(`specident.${name}`, value);
  } catch {
    unsaved.set(name, value);
  }
}

/** For the record of edits. */
export function who() {
  return preference("name") ? `${preference("name")} (dashboard)` : "dashboard";
}

export function applyTheme() {
  document.documentElement.dataset.theme = preference("theme") || (prefersDark.matches ? "dark" : "light");
}

prefersDark.addEventListener("change", applyTheme);
