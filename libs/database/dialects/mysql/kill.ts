import type { PoolConnection } from 'mysql2';
import { withTimeout } from 'nestjs-immutable/core';
import type { Connection, Row } from '../../driver.js';

const KILL_MS = 5000;
const SESSION = 'SELECT id, host FROM information_schema.processlist WHERE id =';

/** Each connection's id and client address, as the server knows them. */
const sessions = new WeakMap<PoolConnection, Row | undefined>();

async function kill([id, host]: Row, connection: Connection): Promise<void> {
  // Behind a balancer this may be another server, where the id is someone else's.
  const { rows } = await connection.execute(`${SESSION} ${Number(id)}`);
  if (rows[0]?.[1] === host) await connection.execute(`KILL ${Number(id)}`);
}

/**
 * A server goes on with the statement of a client that has hung up, and keeps its locks. This gives
 * a function that ends the session from another connection, if it can.
 */
export function killerFor(raw: PoolConnection, connect: () => Promise<Connection>): () => void {
  if (!sessions.has(raw)) {
    sessions.set(raw, undefined);
    // The holder's statements queue behind this one, so its wait is timed with theirs.
    raw.query({ sql: `${SESSION} CONNECTION_ID()`, rowsAsArray: true }, (error, rows) => {
      if (!error) sessions.set(raw, (rows as Row[])[0]);
    });
  }
  const killFromAnother = async (session: Row): Promise<void> => {
    const connection = await connect();
    const answered = kill(session, connection).then(
      () => true,
      () => true,
    );
    if (await withTimeout(answered, KILL_MS, () => false)) connection.release();
    else connection.discard(true);
  };
  return () => {
    const session = sessions.get(raw);
    if (session) killFromAnother(session).catch(() => undefined);
  };
}
