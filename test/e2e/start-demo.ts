import type { Answer } from '../support/app.js';
import { startChildApp, type ChildApp } from '../support/child-app.js';

export interface Demo extends ChildApp {
  token: string;
  /** Calls with the token. */
  write(request: string, body?: unknown): Promise<Answer>;
}

export async function startDemo(env: NodeJS.ProcessEnv, cwd?: string): Promise<Demo> {
  const app = await startChildApp('dist/apps/demo/main.js', env, cwd);
  const token = /export TOKEN=(\S+)/.exec(app.output())?.[1] ?? '';
  const headers = { authorization: `Bearer ${token}` };
  return { ...app, token, write: (request, body) => app.call(request, { body, headers }) };
}
