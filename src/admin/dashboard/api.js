/** Talks to the management API. The token is kept for this tab alone. */

const KEY = "troupe.token";
let token = "";

/** A browser may be set to refuse storage. */
export function withStorage(name, use) {
  try {
    return use(globalThis[name]);
  } catch {
    return undefined;
  }
}

export function setToken(value) {
  token = value.trim();
  withStorage("sessionStorage", (storage) => storage.setItem(KEY, token));
}

export function hasToken() {
  token ||= withStorage("sessionStorage", (storage) => storage.getItem(KEY)) ?? "";
  return token !== "";
}

export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** The answer of `/api/PATH`. The address is relative, so a proxy may put it under a prefix. */
export async function api(path, { method = "GET", body } = {}) {
  if (/[^ -~]/.test(token)) throw new ApiError(401, "The token is wrong");
  const response = await fetch(`api/${path}`, {
    method,
    body: JSON.stringify(body),
    headers: { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(method === "GET" ? 10_000 : 300_000),
  });
  if (response.ok) return await response.json();
  const { error = `The server answered ${response.status}` } = await response.json()
    .catch(() => ({}));
  throw new ApiError(response.status, error);
}
