// Talking to the dashboard's server, and through it to the daemon. Every failure is an Error in words.

import { preference, who } from "./preferences.js";

export const UNAUTHORISED = 401;
const DAEMON = new URLSearchParams(location.search).get("daemon") ?? "";
const UNREACHABLE = "the dashboard does not answer; check that specident is running";

export async function post(route, body, { query, signal } = {}) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/x-spectrum-file" : "application/json" };
  if (preference("token")) headers.Authorization = `Bearer ${encodeURIComponent(preference("token"))}`;
  const url = `api/${route}?${new URLSearchParams({ daemon: DAEMON, ...query })}`;
  const options = { method: "POST", headers, body: isFile ? body : JSON.stringify(body), signal };
  const response = await fetch(url, options).catch(unreachable);
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return (route === "export" ? response.blob() : response.json()).catch(unreachable);
}

/** A request of the daemon's protocol. */
export function ask(op, fields) {
  return post("request", { op, ...fields });
}

export function edit(op, fields) {
  return ask(op, { ...fields, who: who() });
}

function unreachable() {
  throw new Error(UNREACHABLE);
}
