import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { Process } from './sandbox.mjs';

const ENTRY = fileURLToPath(new URL('app-process.mjs', import.meta.url));
const REQUEST_TIMEOUT_MS = 60_000;

/** The status of a request whose connection broke. */
export const NO_REPLY = 0;

/** One instance of the application, in a process of its own. */
export class App {
  /**
   * Takes the options of `ImmutableAppModule.forRoot`. `setup` is for what those cannot say in JSON,
   * and app-process.mjs describes it. `fileBlocks` limits each file that the process writes.
   */
  static async start(options, { fileBlocks, ...setup } = {}) {
    const node = [process.execPath, ENTRY, JSON.stringify(options), JSON.stringify(setup)];
    const limit = fileBlocks ? ['sh', '-c', `ulimit -f ${fileBlocks} && exec "$@"`, 'sh'] : [];
    const [command, ...args] = [...limit, ...node];
    const app = new App();
    app.process = new Process(command, args, { ipc: true });
    app.url = (await app.process.nextMessage()).url;
    return app;
  }

  /** Takes `"GET /note"`. */
  async call(request, body, headers) {
    const [method, path] = request.split(' ');
    try {
      const response = await fetch(this.url + path, {
        method,
        ...(body && { body: JSON.stringify(body) }),
        headers: { ...(body && { 'content-type': 'application/json' }), ...headers },
        signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      });
      return { status: response.status, headers: response.headers, body: await response.json() };
    } catch (error) {
      // That is how fetch reports a broken connection. A request that hangs is a failure.
      if (!(error instanceof TypeError)) throw error;
      return { status: NO_REPLY };
    }
  }

  /** The body of a request that has to succeed. */
  async must(request, body) {
    const reply = await this.call(request, body);
    assert.ok(succeeded(reply), `${request} answered ${reply.status}:\n${this.process.output}`);
    return reply.body;
  }

  /** Runs `verify` or `rebuild` of a model. */
  async maintain(model, method) {
    this.process.child.send({ model, method });
    return (await this.process.nextMessage()).result;
  }
}

export const succeeded = ({ status }) => status >= 200 && status < 300;

/** The ids of the revisions in the body of a write's reply. */
export const idsIn = (body) => (body.records ?? [body]).map(({ id }) => id);
