export interface Login {
  accountId: string;
  token: string;
}

/** A session belongs to a client, so the demo asks its own routes for one. Undefined if refused. */
export async function enter(
  url: string,
  way: 'login' | 'register',
  credentials: { email: string; password: string },
): Promise<Login | undefined> {
  const response = await fetch(`${url}/auth/${way}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(credentials),
  });
  return response.ok ? ((await response.json()) as Login) : undefined;
}
