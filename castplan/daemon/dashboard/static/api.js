// Requests to the daemon. Paths are relative, so the page also works under a proxy's prefix.

const TOKEN_KEY = "castplan.token";
const DEADLINE_MS = 10_000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const useToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

export async function get(path, parameters = {}) {
  const query = new URLSearchParams(
    Object.entries(parameters).filter(([, value]) => value != null),
  );
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`${path}?${query}`, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(DEADLINE_MS),
  });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? response.statusText);
}
