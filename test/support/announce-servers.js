import { skippedSuites } from './long-suites.js';

/** Says, before any test runs, what this run leaves out. */
export default function announceServers() {
  const servers = {
    MYSQL_URL: 'MariaDB',
    POSTGRES_URL: 'PostgreSQL',
    REDIS_URL: 'Redis',
    OPENSEARCH_URL: 'OpenSearch',
  };
  if (skippedSuites.length > 0)
    console.log('\nLONG_TESTS is not set: the long suites are skipped.');
  for (const [variable, server] of Object.entries(servers)) {
    if (!process.env[variable]) {
      console.log(`\n${variable} is not set: the tests on a real ${server} server are skipped.`);
    }
  }
}
