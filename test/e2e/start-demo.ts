import type { Answer } from '../support/app.js';
import { startChildApp, type ChildApp } from '../support/child-app.js';

export interface Demo extends ChildApp {
  token: string;
  /** Calls with the token. */
  write(request: string, body?: unknown): Promise<Answer>;
}

/** The demo keeps its credentials under `cwd`. */
export async function startDemo(env: NodeJS.ProcessEnv, cwd: string): Promise<Demo> {
  const unset = { AUTH_SECRET: '', ADMIN_EMAIL: '', ADMIN_PASSWORD: '' };
  const app = await startChildApp('dist/apps/demo/main.js', { ...unset, ...env }, cwd);
  const token = /export TOKEN=(\S+)/.exec(app.output())?.[1] ?? '';
  const headers = { authorization: `Bearer ${token}` };
  return { ...app, token, write: (request, body) => app.call(request, { body, headers }) };
}
