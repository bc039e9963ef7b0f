/** They start the built package dozens of times, or drive a browser through the admin. */
const LONG_SUITES = [
  'test/admin/(auditors|browser|editors|losing-nothing)',
  'test/app/(cli|process)',
  'test/change-set/processes',
  'test/database/copy',
  'test/evolution/commands',
  'test/model/memory',
];

const { LONG_TESTS, MYSQL_URL, POSTGRES_URL } = process.env;

/** A run on SQLite alone is the quick one. */
export const skippedSuites =
  LONG_TESTS || MYSQL_URL || POSTGRES_URL ? [] : LONG_SUITES.map((path) => `${path}\\.spec`);
