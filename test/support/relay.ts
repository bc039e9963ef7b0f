import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import type { TestDatabase } from './databases.js';

/** Stands between an app and a database server, as a network that can fail does. */
export async function startRelay({ url: direct, dialect }: TestDatabase) {
  const url = new URL(direct);
  const server = {
    host: url.hostname,
    port: Number(url.port || (dialect === 'postgres' ? 5432 : 3306)),
  };
  const links = new Set<{ sockets: Socket[]; silent: boolean }>();
  let [refusing, swallowing] = [false, false];
  let trigger: string | undefined;

  const listener = createServer((client) => {
    if (refusing) return void client.destroy();
    const upstream = connect(server);
    const link = { sockets: [client, upstream], silent: swallowing };
    links.add(link);
    for (const [from, to] of [link.sockets, link.sockets.toReversed()]) {
      from.setNoDelay().on('error', () => undefined);
      from.on('close', () => link.silent || to.destroy());
      from.on('data', (chunk) => {
        if (link.silent) return;
        to.write(chunk);
        if (from !== client || !trigger || !chunk.includes(trigger)) return;
        [link.silent, trigger] = [true, undefined];
      });
    }
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  url.host = `127.0.0.1:${(listener.address() as AddressInfo).port}`;

  const cut = () => {
    refusing = true;
    for (const { sockets } of links) for (const socket of sockets) socket.destroy();
  };
  return {
    url: url.href,
    /** The open connections pass nothing on from now, not even their end. New ones work. */
    silenceOpen: () => links.forEach((link) => (link.silent = true)),
    /** New connections are taken, and never answered, until `mend`. */
    swallowNew: () => void (swallowing = true),
    /** The next connection that sends this text passes it on, and then nothing more. */
    silenceAfter: (text: string) => void (trigger = text),
    /** Ends the open connections, and every new one until `mend`. */
    cut,
    mend: () => void ([refusing, swallowing] = [false, false]),
    close() {
      cut();
      listener.close();
    },
  };
}
