import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const [QUERY, PREPARE, EXECUTE] = [0x03, 0x16, 0x17];

function packet(sequence, payload) {
  const head = Buffer.from([0, 0, 0, sequence]);
  head.writeUIntLE(payload.length, 0, 3);
  return Buffer.concat([head, payload]);
}

function errorPacket(code, text) {
  return packet(1, Buffer.concat([Buffer.from([0xff, code & 0xff, code >> 8]), Buffer.from(text)]));
}

function onPackets(socket, handle) {
  let bytes = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length >= 4 && bytes.length >= 4 + bytes.readUIntLE(0, 3)) {
      const end = 4 + bytes.readUIntLE(0, 3);
      handle(bytes.subarray(0, end));
      bytes = bytes.subarray(end);
    }
  });
}

// A plain write is one block, which begins and commits.
export const begins = (sql) => sql.startsWith('BEGIN');
export const commits = (sql) => /(?:^| )COMMIT(?:; END)?$/.test(sql);

/** What can happen to a statement, in place of passing it on. */
export const FAULTS = {
  error: ({ client }) => {
    client.write(errorPacket(1105, '#HY000Unknown error'));
  },
  failingDisk: ({ client }) => {
    client.write(errorPacket(1030, '#HY000Got error 5 from storage engine'));
  },
  /** As the server does to a victim: the whole transaction is undone. */
  deadlock: (link) => {
    link.onReply = () => link.client.write(errorPacket(1213, '#40001Deadlock found'));
    link.server.write(packet(0, Buffer.from([QUERY, ...Buffer.from('ROLLBACK')])));
  },
  brokenConnection: ({ client }) => {
    client.destroy();
  },
  lostReply: (link, statement) => {
    link.onReply = () => link.client.destroy();
    link.server.write(statement);
  },
};

/** Stands between the app and MariaDB, reads each statement, and spoils the chosen ones. */
export class SqlProxy {
  /** The statements since `watch`. */
  seen = [];
  /** Those of them that met a fault. */
  spoiled = [];
  #choose;
  #sockets = new Set();

  static async start(serverPort) {
    const proxy = new SqlProxy();
    proxy.listener = createServer({ noDelay: true }, (client) => proxy.#link(client, serverPort));
    await once(proxy.listener.listen(0, '127.0.0.1'), 'listening');
    proxy.port = proxy.listener.address().port;
    return proxy;
  }

  /** `choose(sql, position)` may return a fault for a statement. */
  watch(choose) {
    [this.seen, this.spoiled, this.#choose] = [[], [], choose];
  }

  close() {
    this.listener.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #link(client, serverPort) {
    const server = connect({ host: '127.0.0.1', port: serverPort, noDelay: true });
    const link = { client, server, onReply: undefined, keepServer: false };
    const prepared = new Map();
    for (const socket of [client, server]) {
      this.#sockets.add(socket);
      socket.on('error', () => socket.destroy()).on('close', () => this.#sockets.delete(socket));
    }
    client.on('close', () => link.keepServer || server.destroy());
    server.on('close', () => client.destroy());

    onPackets(server, (reply) => {
      const { onReply } = link;
      link.onReply = undefined;
      if (onReply) onReply(reply);
      else client.write(reply);
    });
    onPackets(client, (request) => {
      // Only a command starts at sequence number 0. The login does not.
      const command = request[3] === 0 && request[4];
      if (command === PREPARE) {
        link.onReply = (reply) => {
          prepared.set(reply.readUInt32LE(5), request.toString('utf8', 5));
          client.write(reply);
        };
      }
      if (command !== QUERY && command !== EXECUTE) return server.write(request);
      const sql =
        command === QUERY ? request.toString('utf8', 5) : prepared.get(request.readUInt32LE(5));
      // A busy app asks this once a second, between the statements of whatever else it does.
      if (sql.startsWith('SELECT name, value FROM `imm_meta`')) return server.write(request);
      const position = this.seen.push(sql) - 1;
      const fault = this.#choose?.(sql, position);
      if (!fault) return server.write(request);
      this.spoiled.push(sql);
      fault(link, request);
    });
  }
}
