import { App } from './app.mjs';
import { MariaDb } from './mariadb.mjs';
import { killAll } from './sandbox.mjs';
import { SqlProxy } from './sql-proxy.mjs';

/** An app that reaches its MariaDB through a proxy, until the test ends. */
export async function startProxiedApp(t) {
  t.after(killAll);
  const server = await MariaDb.start();
  const database = await server.createDatabase();
  const proxy = await SqlProxy.start(server.port);
  t.after(() => proxy.close());
  const app = await App.start({ database: server.database(database.name, proxy.port).url });
  return { server, database, proxy, app };
}
