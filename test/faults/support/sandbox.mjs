// Hands out ports, folders and processes, and takes them back however the test file ends.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** An ordinary user's path lacks the folders that hold servers. */
export const ENV = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/usr/local/sbin` };

const idOfNobody = (kind) => Number(execFileSync('id', [kind, 'nobody']));
/** Whom to run a server as, in the words of `spawn`. Servers refuse to be root. */
export const SERVER_USER =
  process.getuid() === 0 ? { uid: idOfNobody('-u'), gid: idOfNobody('-g') } : undefined;

const running = new Set();
const folders = [];
const ports = new Set();

process.on('exit', () => {
  for (const each of running) each.signal('SIGKILL');
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

export function temporaryFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'imm-faults-')));
  return folders.at(-1);
}

export function giveToServer(path) {
  if (SERVER_USER) chownSync(path, SERVER_USER.uid, SERVER_USER.gid);
  return path;
}

/**
 * Below the range of outgoing connections, which could otherwise take the port of a server while it
 * is down.
 */
export async function freePort() {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = 20_000 + Math.floor(Math.random() * 10_000);
    if (ports.has(port)) continue;
    const probe = createServer().listen(port, '127.0.0.1');
    if (!(await once(probe, 'listening').catch(() => false))) continue;
    await once(probe.close(), 'close');
    ports.add(port);
    return port;
  }
  throw new Error('There is no free port.');
}

export function signalIfAlive(pid, name) {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

/** Leads a process group of its own, so that a kill also reaches what it has started. */
export class Process {
  /** The end of what it has printed. */
  output = '';

  constructor(command, args, { ipc, env, ...options } = {}) {
    const stdio = ['ignore', 'pipe', 'pipe', ...(ipc ? ['ipc'] : [])];
    this.command = command;
    this.child = spawn(command, args, {
      ...options,
      env: { ...ENV, ...env },
      detached: true,
      stdio,
    });
    const note = (text) => (this.output = `${this.output}${text}`.slice(-8000));
    this.child.stdout.on('data', note);
    this.child.stderr.on('data', note);
    running.add(this);
    this.ended = once(this.child, 'exit')
      .catch(note)
      .finally(() => running.delete(this));
    /** What it has started has ended too, and `output` is complete. */
    this.closed = new Promise((resolve) => this.child.once('close', resolve));
  }

  get isRunning() {
    return running.has(this);
  }

  assertRunning() {
    if (!this.isRunning) throw new Error(`${this.command} has ended:\n${this.output}`);
  }

  async nextMessage() {
    const message = await Promise.race([once(this.child, 'message'), this.closed]);
    this.assertRunning();
    return message[0];
  }

  signal(name) {
    if (this.isRunning && this.child.pid) signalIfAlive(-this.child.pid, name);
  }

  async kill() {
    this.signal('SIGKILL');
    await this.ended;
  }
}

export async function killAll() {
  await Promise.all([...running].map((each) => each.kill()));
}
