// Addresses are relative, so that the page also works under a proxy's prefix.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const address = (route, query = {}) => `api/${route}?${new URLSearchParams(query)}`;

export async function get(route, query = {}, timeoutMs = 15000) {
  const reply = await fetch(address(route, query), { signal: AbortSignal.timeout(timeoutMs) });
  if (reply.ok) return reply.json();
  const body = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, body.error ?? `The server answered ${reply.status}.`);
}
