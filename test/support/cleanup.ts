import { startTestApp, type AppSetup } from './app.js';
import { createDatabase, type Dialect, type TestDatabase } from './databases.js';
import { startRelay } from './relay.js';

/** Opens what a test needs, and closes it after that test, last first. */
export function useCleanup() {
  const closers: (() => unknown)[] = [];
  afterEach(async () => {
    for (const close of closers.splice(0).reverse()) await close();
  });
  const keep = <T>(opened: T, close: (opened: T) => unknown): T => {
    closers.push(() => close(opened));
    return opened;
  };
  return {
    keep,
    database: async (dialect: Dialect) =>
      keep(await createDatabase(dialect), (database) => database.drop()),
    relay: async (database: TestDatabase) =>
      keep(await startRelay(database), (relay) => relay.close()),
    app: async (database: TestDatabase, setup: AppSetup) =>
      keep(await startTestApp(database, setup), (app) => app.close()),
  };
}
