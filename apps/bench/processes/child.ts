import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { afterSuite } from '../clean-up.js';

/** A process that runs one of the files in this folder, and answers one question at a time. */
export class Child {
  private readonly process: ChildProcess;
  private readonly ended: Promise<unknown>;

  constructor(
    private readonly entry: 'serve' | 'seed' | 'call',
    settings: object,
    nodeFlags: readonly string[] = [],
  ) {
    this.process = fork(new URL(`${entry}.js`, import.meta.url), {
      execArgv: ['--expose-gc', ...nodeFlags],
      // Not as an argument, where a database password would show in the process list.
      env: { ...process.env, NODE_ENV: 'production', BENCH_SETTINGS: JSON.stringify(settings) },
      stdio: ['ignore', 2, 2, 'ipc'],
    });
    this.ended = once(this.process, 'exit');
    afterSuite(() => this.stop());
  }

  /** Without a question, waits for what the process says once it is ready. */
  async answer<T>(question?: object): Promise<T> {
    if (question) this.process.send(question, () => undefined);
    const died = this.ended.then(() => {
      throw new Error(`The "${this.entry}" process has ended.`);
    });
    const [message] = await Promise.race([once(this.process, 'message'), died]);
    return message as T;
  }

  async stop(): Promise<void> {
    if (this.process.connected) this.process.disconnect();
    await this.ended;
  }
}
