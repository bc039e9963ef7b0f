import Sqlite from 'better-sqlite3';
import { MariaDb } from './mariadb.mjs';
import { Postgres } from './postgres.mjs';
import { temporaryFolder } from './sandbox.mjs';

function sqliteDatabase() {
  const file = `${temporaryFolder()}/faults.sqlite`;
  return {
    file,
    url: `sqlite:${file}`,
    async sql(text) {
      const handle = new Sqlite(file);
      try {
        const statement = handle.prepare(text);
        return statement.reader ? statement.all() : statement.run();
      } finally {
        handle.close();
      }
    },
  };
}

export const SERVERS = { MariaDB: MariaDb, PostgreSQL: Postgres };

/** Each gives an empty database: its `url` for the app, and `sql` to look behind the app's back. */
export const DATABASES = {
  SQLite: async () => sqliteDatabase(),
  MariaDB: async () => (await MariaDb.start()).createDatabase(),
  PostgreSQL: async () => (await Postgres.start()).createDatabase(),
};
