import { spawn, type ChildProcess } from 'node:child_process';
import { join } from 'node:path';

export const fixture = (name: string): string => join(__dirname, 'fixtures', name);

export interface Ended {
  code: number | null;
  signal: string | null;
  stdout: string;
  stderr: string;
}

export interface Child {
  process: ChildProcess;
  ended: Promise<Ended>;
  /** Resolves once standard output matches, and rejects if the process ends first. */
  printed(pattern: RegExp): Promise<RegExpExecArray>;
}

const running = new Map<ChildProcess, Promise<Ended>>();

/** Ends what a failed test has left. Call it before dropping a database. */
export async function endChildren(): Promise<void> {
  for (const child of running.keys()) child.kill('SIGKILL');
  await Promise.all(running.values());
}

/** Runs a script in Node. It imports the built package, which `npm test` makes first. */
export function runNode(args: string[], env: Record<string, string> = {}): Child {
  const child = spawn(process.execPath, args, { env: { ...process.env, NO_COLOR: '1', ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const ended = new Promise<Ended>((resolve) =>
    child.on('close', (code, signal) => {
      running.delete(child);
      resolve({ code, signal, ...output });
    }),
  );
  running.set(child, ended);
  const printed = (pattern: RegExp) =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(output.stdout);
        if (match) resolve(match);
      };
      child.stdout.on('data', look);
      look();
      void ended.then(() => reject(new Error(`No ${pattern} in ${JSON.stringify(output)}`)));
    });
  return { process: child, ended, printed };
}
