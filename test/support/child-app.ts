import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { call, type Answer, type CallOptions } from './app.js';

export const ROOT = join(__dirname, '../..');
/** For tests that start processes, which a busy machine does slowly. */
export const CHILD_TIMEOUT_MS = 300_000;
const START_TIMEOUT_MS = 120_000;

export interface ChildApp {
  url: string;
  /** What it has printed so far. */
  output(): string;
  call(request: string, options?: CallOptions): Promise<Answer>;
  /** Resolves once the process is gone. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/**
 * Runs a script on the built package, as real ES modules, on a free loopback port. The script has
 * to print `Listening on <url>`. Its path is relative to the checkout.
 */
export async function startChildApp(
  script: string,
  env: NodeJS.ProcessEnv = {},
  cwd = ROOT,
): Promise<ChildApp> {
  const child = spawn(process.execPath, [join(ROOT, script)], {
    cwd,
    env: { ...process.env, PORT: '0', HOST: '', DATABASE_URL: '', REDIS_URL: '', ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const closed = new Promise<void>((resolve) => child.once('close', () => resolve()));
  const tooSlow = setTimeout(() => child.kill('SIGKILL'), START_TIMEOUT_MS);
  let output = '';
  const url = await new Promise<string>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        output += text;
        const listening = /^Listening on (\S+)\n/m.exec(output);
        if (listening) resolve(listening[1]);
      });
    }
    child.once('error', reject);
    child.once('close', () => reject(new Error(`${script} did not start:\n${output}`)));
  }).finally(() => clearTimeout(tooSlow));

  return {
    url,
    output: () => output,
    call: (request, options) => call(url, request, options),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return closed;
    },
  };
}
