import { startTestApp, type AppSetup, type TestApp } from './app.js';
import { createDatabase, tablesOf, type Dialect, type TestDatabase } from './databases.js';

/**
 * The same database through an account with the grants of docs/guides/deployment.md. `drop`
 * removes the account only.
 */
export async function restrictedAccount(database: TestDatabase): Promise<TestDatabase> {
  const isPostgres = database.dialect === 'postgres';
  let user = database.name;
  if (!isPostgres) {
    const [{ host }] = await database.sql("SELECT SUBSTRING_INDEX(USER(), '@', -1) AS host");
    user = `'${user}'@'${host}'`;
  }
  await database.sql(
    `CREATE USER ${user} ${isPostgres ? 'PASSWORD' : 'IDENTIFIED BY'} 'p@ss/word'`,
  );
  for (const table of await tablesOf(database)) {
    const isDerived = /^imm_(?:current_|search_|array_|feed_|key$|entry$)/.test(table);
    const grants =
      table === 'imm_meta' || table === 'imm_redaction'
        ? 'SELECT'
        : isDerived
          ? 'SELECT, INSERT, UPDATE, DELETE'
          : 'SELECT, INSERT';
    await database.sql(`GRANT ${grants} ON \`${table}\` TO ${user}`);
  }
  const url = Object.assign(new URL(database.url), {
    username: database.name,
    password: encodeURIComponent('p@ss/word'),
  });
  return {
    ...database,
    url: url.href,
    async drop() {
      if (isPostgres) await database.sql(`DROP OWNED BY ${user}`);
      await database.sql(`DROP USER ${user}`);
    },
  };
}

/** As `useApp` on a server, but synced beforehand and then run under such an account. */
export function useRestrictedApp(dialect: Dialect, setup: AppSetup): TestApp {
  const app = {} as TestApp;
  let database: TestDatabase;
  let account: TestDatabase;
  beforeAll(async () => {
    database = await createDatabase(dialect);
    await (await startTestApp(database, setup)).close();
    account = await restrictedAccount(database);
    Object.assign(
      app,
      await startTestApp(account, { ...setup, options: { ...setup.options, sync: false } }),
    );
  });
  afterAll(async () => {
    await app.close?.();
    await account.drop();
    await database.drop();
  });
  return app;
}
