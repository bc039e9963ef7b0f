// Fails unless the servers at MYSQL_URL, POSTGRES_URL and REDIS_URL answer, so that CI skips no test.
import { Redis } from 'ioredis';
import { createConnection } from 'mysql2/promise';
import pg from 'pg';

const TIMEOUT_MS = 20_000;

const pings = {
  async MYSQL_URL(uri) {
    const connection = await createConnection({ uri, connectTimeout: TIMEOUT_MS });
    await connection.ping();
  },
  async POSTGRES_URL(connectionString) {
    await new pg.Client({ connectionString, connectionTimeoutMillis: TIMEOUT_MS }).connect();
  },
  REDIS_URL(url) {
    const redis = new Redis(url, { connectTimeout: TIMEOUT_MS, commandTimeout: TIMEOUT_MS });
    return new Promise((resolve, reject) => redis.on('error', reject).ping().then(resolve, reject));
  },
};

let status = 0;
for (const [variable, ping] of Object.entries(pings)) {
  try {
    if (!process.env[variable]) throw new Error('the variable is not set');
    await ping(process.env[variable]);
    console.log(`The server at ${variable} answers.`);
  } catch (error) {
    console.error(`The server at ${variable} is unreachable: ${error.message || error.code}`);
    status = 1;
  }
}
process.exit(status);
