// Requests to the daemon, relative to the page and with the token that it was opened with.

const TIMEOUT_MS = 10_000;
const token = new URLSearchParams(location.search).get("token");

export function address(path, query = {}) {
  // Not `location.href`, which may hold a password; `fetch` refuses that.
  const url = new URL(path, location.origin + location.pathname);
  url.search = new URLSearchParams(token ? { ...query, token } : query);
  return url.href;
}

/** A JSON document. The error for a refusal has its HTTP `status`. */
export async function get(path, query) {
  const reply = await fetch(address(path, query), { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!reply.ok) throw Object.assign(new Error(reply.statusText), { status: reply.status });
  return reply.json();
}
