import { randomUUID } from 'node:crypto';
import { articleNumber } from '../articles.js';
import { fetchJson } from '../load/connection.js';
import { reads } from '../load/works.js';
import type { Suite } from '../options.js';
import { RECORDS, startServer } from '../server.js';
import { reportSlowdown } from './slowdown.js';

/** Gives the headers of a new account's session. */
async function logIn(port: number): Promise<string[]> {
  const post = <T>(path: string, body: object, headers?: string[]): Promise<T> =>
    fetchJson(port, { method: 'POST', path, body, headers });
  const credentials = { email: 'reader@example.com', password: randomUUID() };
  await post('/auth/register', credentials);
  const { token } = await post<{ token: string }>('/auth/login', credentials);
  const headers = [`Authorization: Bearer ${token}`];
  // Anyone may read, so it takes a create to show that the token counts as a login.
  await post('/article', articleNumber(0), headers);
  return headers;
}

export const auth: Suite = async (options) => {
  const wanted = {
    contender: 'immutable',
    records: options.records ?? RECORDS,
    auth: true,
  } as const;
  const server = await startServer('mariadb', wanted, options);
  const anonymous = { name: 'anonymous', server, work: reads('immutable', server.ids, []) };
  const work = reads('immutable', server.ids, await logIn(server.port));
  await reportSlowdown(
    {
      title: 'The cost of a login',
      pairs: { read: [anonymous, { name: 'logged in', server, work }] },
    },
    options,
  );
};
