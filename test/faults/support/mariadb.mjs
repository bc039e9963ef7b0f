import { createConnection } from 'mysql2/promise';
import { execFileSync } from 'node:child_process';
import { ENV, freePort, giveToServer, Process, SERVER_USER, temporaryFolder } from './sandbox.mjs';
import { until } from './until.mjs';

/** A server of the test's own. It reads no option file, and has the default durability. */
export class MariaDb {
  #databases = 0;

  static async start(flags = []) {
    const server = new MariaDb(await freePort());
    await server.start(flags);
    return server;
  }

  constructor(port) {
    const folder = giveToServer(temporaryFolder());
    const common = [
      '--no-defaults',
      `--datadir=${folder}/data`,
      `--tmpdir=${folder}`,
      '--innodb-log-file-size=16M',
      ...(SERVER_USER ? ['--user=nobody'] : []),
    ];
    const install = ['--auth-root-authentication-method=normal', '--skip-test-db'];
    execFileSync('mariadb-install-db', [...common, ...install], { env: ENV, stdio: 'pipe' });
    this.port = port;
    this.flags = [...common, '--bind-address=127.0.0.1', `--port=${port}`, `--socket=${folder}/s`];
  }

  async start(flags = []) {
    this.process = new Process('mariadbd', [...this.flags, ...flags]);
    await until('MariaDB answers', () => {
      this.process.assertRunning();
      return this.sql('SELECT 1').catch(() => false);
    });
  }

  kill() {
    return this.process.kill();
  }

  /** Statements fail before connections do. */
  async shutDown() {
    this.process.signal('SIGTERM');
    await this.process.ended;
  }

  connect(database) {
    const address = { host: '127.0.0.1', port: this.port };
    return createConnection({ ...address, user: 'root', database, dateStrings: true });
  }

  /** On a new connection each time, so that it works across restarts. */
  async sql(statement, database) {
    const connection = await this.connect(database);
    try {
      return (await connection.query(statement))[0];
    } finally {
      await connection.end().catch(() => undefined);
    }
  }

  async status(name) {
    return (await this.sql(`SHOW GLOBAL STATUS LIKE '${name}'`))[0].Value;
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
      type: 'mariadb',
      url: `mysql://root@127.0.0.1:${port}/${name}`,
      sql: (statement) => this.sql(statement, name),
    };
  }
}
