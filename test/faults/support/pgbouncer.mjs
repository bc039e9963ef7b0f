import { writeFileSync } from 'node:fs';
import { freePort, giveToServer, Process, SERVER_USER, temporaryFolder } from './sandbox.mjs';
import { until } from './until.mjs';

/** A pooler in transaction mode, with `size` connections to one database. Gives its port. */
export async function startPgBouncer(server, database, size) {
  const port = await freePort();
  const file = `${giveToServer(temporaryFolder())}/pgbouncer.ini`;
  const settings = [
    '[databases]',
    `${database.name} = host=127.0.0.1 port=${server.port} user=postgres`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    `default_pool_size = ${size}`,
    // So that a client's next transaction is likely to get another connection.
    'server_round_robin = 1',
  ];
  writeFileSync(file, settings.join('\n'));
  const pooler = new Process('pgbouncer', [giveToServer(file)], SERVER_USER);
  await until('PgBouncer listens', () => {
    pooler.assertRunning();
    return pooler.output.includes('process up');
  });
  return port;
}
