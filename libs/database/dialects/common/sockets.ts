import type { Socket } from 'node:net';

const openedBy = new WeakMap<object, Set<Socket>>();

/** For a driver's option `stream`. A socket that is still connecting would keep the process up. */
export function trackSockets<Config>(open: (config: Config) => Socket): (config: Config) => Socket {
  const sockets = new Set<Socket>();
  const factory = (config: Config): Socket => {
    const socket = open(config);
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    return socket;
  };
  openedBy.set(factory, sockets);
  return factory;
}

/** Does nothing for a factory of the app's own. */
export function destroySockets(factory: unknown): void {
  for (const socket of openedBy.get(factory as object) ?? []) socket.destroy();
}
