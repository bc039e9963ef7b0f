import { connect } from 'node:net';
import type { Client } from 'pg';

const CANCEL_REQUEST = 80_877_102;
const CANCEL_MS = 1000;

/**
 * Asks the server to stop the client's statement, which it would go on with after a hang-up. pg has
 * no public way to do so. Resolves when the request has been taken, or cannot be made.
 */
export function cancelStatement(client: Client): Promise<void> {
  const { host, port, processID, secretKey } = client as Client & {
    processID?: unknown;
    secretKey?: unknown;
  };
  if (typeof processID !== 'number' || typeof secretKey !== 'number') return Promise.resolve();
  const request = Buffer.alloc(16);
  [request.length, CANCEL_REQUEST, processID, secretKey].forEach((value, index) =>
    request.writeInt32BE(value, index * 4),
  );
  return new Promise((resolve) => {
    const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
    socket.setTimeout(CANCEL_MS, () => socket.destroy());
    socket.on('error', () => undefined).on('close', () => resolve());
    socket.resume().write(request);
  });
}
