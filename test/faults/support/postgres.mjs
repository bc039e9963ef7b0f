import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { connectToPostgres } from '../../support/postgres-client.mjs';
import {
  ENV,
  freePort,
  giveToServer,
  Process,
  SERVER_USER,
  signalIfAlive,
  temporaryFolder,
} from './sandbox.mjs';
import { until } from './until.mjs';

const DEBIAN = '/usr/lib/postgresql';

const linesFrom = (command, args) =>
  spawnSync(command, args, { env: ENV, encoding: 'utf8' }).stdout?.match(/.+/g) ?? [];

function binary(name) {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const folder = [
    ...ENV.PATH.split(':'),
    ...linesFrom('pg_config', ['--bindir']),
    ...versions.map((version) => `${DEBIAN}/${version}/bin`),
  ].find((each) => existsSync(`${each}/${name}`));
  if (!folder)
    throw new Error(`PostgreSQL's ${name} is missing. Install it, or put it on the PATH.`);
  return `${folder}/${name}`;
}

/** Its backends leave its process group, so a kill has to look for them. */
class Postmaster extends Process {
  constructor(data, flags) {
    super(binary('postgres'), ['-D', data, ...flags], { ...SERVER_USER, cwd: '/' });
    this.lockFile = `${data}/postmaster.pid`;
  }

  signal(name) {
    if (name !== 'SIGKILL' || !this.isRunning) return super.signal(name);
    // So that it starts no backend meanwhile.
    super.signal('SIGSTOP');
    for (const pid of linesFrom('pgrep', ['-P', `${this.child.pid}`]))
      signalIfAlive(Number(pid), name);
    super.signal(name);
    this.#freeSharedMemory();
  }

  async kill() {
    await super.kill();
    await this.closed;
  }

  /** The segment would outlive a killed server. The lock file's seventh line has its key and id. */
  #freeSharedMemory() {
    const lines = existsSync(this.lockFile) ? readFileSync(this.lockFile, 'utf8').split('\n') : [];
    const id = lines[6]?.trim().split(/\s+/)[1];
    if (id) spawnSync('ipcrm', ['-m', id]);
  }
}

/** A server of the test's own, with the default durability. */
export class Postgres {
  #databases = 0;

  static async start(flags = []) {
    const server = new Postgres(await freePort());
    server.#fill('initdb', ['--auth=trust', '--encoding=UTF8', '--locale=C']);
    await server.start(flags);
    return server;
  }

  constructor(port) {
    this.port = port;
    this.data = `${giveToServer(temporaryFolder())}/data`;
    this.flags = [
      '--listen_addresses=127.0.0.1',
      `--port=${port}`,
      '--unix_socket_directories=',
      '--dynamic_shared_memory_type=mmap',
    ];
  }

  #fill(tool, args) {
    const common = ['--pgdata', this.data, '--username=postgres', '--no-sync'];
    execFileSync(binary(tool), [...common, ...args], { ...SERVER_USER, cwd: '/', stdio: 'pipe' });
  }

  async start(flags = []) {
    this.process = new Postmaster(this.data, [...this.flags, ...flags]);
    await until('PostgreSQL answers', () => {
      this.process.assertRunning();
      return this.sql('SELECT 1').catch(() => false);
    });
  }

  /** From then on, this server acknowledges no commit that the standby does not have. */
  async startSynchronousStandby() {
    const standby = new Postgres(await freePort());
    const source = ['--host=127.0.0.1', `--port=${this.port}`];
    standby.#fill('pg_basebackup', [...source, '--write-recovery-conf', '--checkpoint=fast']);
    await standby.start();
    await this.sql("ALTER SYSTEM SET synchronous_standby_names = '*'");
    await this.sql('SELECT pg_reload_conf()');
    await until('the standby is synchronous', async () => {
      const [link] = await this.sql('SELECT sync_state FROM pg_stat_replication');
      return link?.sync_state === 'sync';
    });
    return standby;
  }

  kill() {
    return this.process.kill();
  }

  /** A fast shutdown: it ends each session with an error, and writes a checkpoint. */
  async shutDown() {
    this.process.signal('SIGINT');
    await this.process.closed;
  }

  /** On a new connection each time, so that it works across restarts. */
  async sql(statement, database = 'postgres', schema = 'public') {
    const address = { host: '127.0.0.1', port: this.port, ssl: false };
    const options = `--search_path=${schema}`;
    const connection = await connectToPostgres({ ...address, user: 'postgres', database, options });
    try {
      return await connection.query(statement);
    } finally {
      await connection.end();
    }
  }

  async createDatabase() {
    const name = `faults_${++this.#databases}`;
    await this.sql(`CREATE DATABASE ${name}`);
    return this.database(name);
  }

  /** `port` is that of something which stands before the server. */
  database(name, port = this.port) {
    return {
      name,
      type: 'postgres',
      url: `postgres://postgres@127.0.0.1:${port}/${name}`,
      sql: (statement) => this.sql(statement, name),
    };
  }
}
