/** Says, before any test runs, which servers this run leaves out. */
export default function announceServers() {
  const servers = {
    MYSQL_URL: 'MariaDB',
    POSTGRES_URL: 'PostgreSQL',
    REDIS_URL: 'Redis',
    OPENSEARCH_URL: 'OpenSearch',
  };
  for (const [variable, server] of Object.entries(servers)) {
    if (!process.env[variable]) {
      console.log(`\n${variable} is not set: the tests on a real ${server} server are skipped.`);
    }
  }
}
