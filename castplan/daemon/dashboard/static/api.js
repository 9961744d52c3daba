// Requests to the daemon. Paths are relative, so the page also works under a proxy's prefix.

const TOKEN_KEY = "castplan.token";
const DEADLINE_MS = 10_000;
export const SLOW_DEADLINE_MS = 180_000;

class Refusal extends Error {
  constructor(status, { error, command }) {
    super(error);
    Object.assign(this, { status, command });
  }
}

export const causeOf = (error) =>
  error instanceof Refusal ? error.message : "The daemon does not answer.";

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const useToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

async function request(address, options, deadline) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(address, {
    ...options,
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(deadline),
  });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, { error: response.statusText, ...body });
}

export function get(path, parameters = {}, deadline = DEADLINE_MS) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  return request(`${path}?${new URLSearchParams(given)}`, {}, deadline);
}

export const post = (path, data) =>
  request(path, { method: "POST", body: JSON.stringify(data) }, SLOW_DEADLINE_MS);
