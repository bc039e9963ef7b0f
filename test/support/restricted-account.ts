import { startTestApp, type AppSetup, type TestApp } from './app.js';
import { createDatabase, type TestDatabase } from './databases.js';

/** The same database through an account with the grants of docs/deployment.md. */
async function restrictedAccount(database: TestDatabase): Promise<TestDatabase> {
  const [{ host }] = await database.sql("SELECT SUBSTRING_INDEX(USER(), '@', -1) AS host");
  const user = `'${database.name}'@'${host}'`;
  await database.sql(`CREATE USER ${user} IDENTIFIED BY 'p@ss/word'`);
  for (const row of await database.sql('SHOW TABLES')) {
    const [table] = Object.values(row) as string[];
    const isDerived = /^imm_(?:current_|search_|feed_|key$|entry$)/.test(table);
    const grants =
      table === 'imm_meta'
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
    drop: () => database.sql(`DROP USER ${user}`).then(() => database.drop()),
  };
}

/** As `useApp` on MariaDB, but synced beforehand and then run under such an account. */
export function useRestrictedApp(setup: AppSetup): TestApp {
  const app = {} as TestApp;
  let account: TestDatabase;
  beforeAll(async () => {
    const database = await createDatabase('mariadb');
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
  });
  return app;
}
