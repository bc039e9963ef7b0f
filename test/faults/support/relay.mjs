import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { freePort } from './sandbox.mjs';

/** Passes bytes between the app and a server, as a load balancer or the network does. */
export class Relay {
  /** Where new connections go. */
  serverPort;
  /** How many connections and chunks the app has sent its way. */
  heard = 0;
  #silent = false;
  #sockets = new Set();
  #listener = createServer({ noDelay: true, allowHalfOpen: true }, (client) => this.#link(client));

  /** Lasts until the test ends. */
  static async start(t, serverPort) {
    const relay = Object.assign(new Relay(), { serverPort, port: await freePort() });
    t.after(() => relay.close());
    await relay.open();
    return relay;
  }

  async open() {
    await once(this.#listener.listen(this.port, '127.0.0.1'), 'listening');
  }

  /** Breaks its connections, and refuses new ones. */
  close() {
    this.#listener.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  /** From now on it accepts everything and passes on nothing, not even a connection's end. */
  fallSilent() {
    this.#silent = true;
  }

  #link(client) {
    this.heard++;
    client.on('data', () => this.heard++);
    const server = connect({ host: '127.0.0.1', port: this.serverPort, noDelay: true });
    this.#pass(client, server);
    this.#pass(server, client);
  }

  #pass(from, to) {
    this.#sockets.add(from);
    from.on('data', (chunk) => this.#silent || to.write(chunk));
    from.on('end', () => this.#silent || to.end());
    from.on('error', () => this.#silent || to.destroy());
    from.on('close', () => this.#sockets.delete(from));
  }
}
