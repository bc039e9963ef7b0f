import { once } from 'node:events';
import { connect, type Socket } from 'node:net';

export interface Request {
  method: 'GET' | 'POST' | 'PATCH';
  path: string;
  /** Whole lines, such as `Accept: text/html`. */
  headers?: readonly string[];
  body?: object;
}

export interface Reply {
  status: number;
  body: Buffer;
}

const SILENCE_MS = 60_000;

function format({ method, path, headers = [], body }: Request): string {
  let head = `${method} ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n`;
  for (const header of headers) head += `${header}\r\n`;
  if (!body) return `${head}\r\n`;
  const json = JSON.stringify(body);
  return `${head}Content-Type: application/json\r\nContent-Length: ${Buffer.byteLength(json)}\r\n\r\n${json}`;
}

/** Just enough keep-alive HTTP, because the generator shares the processors with what it measures. */
export class Connection {
  private received?: Buffer;
  private waiting?: { resolve(reply: Reply): void; reject(error: Error): void };

  private constructor(private readonly socket: Socket) {
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('error', (error) => this.waiting?.reject(error));
    socket.on('close', () => this.waiting?.reject(new Error('The server closed a connection.')));
    socket.setTimeout(SILENCE_MS, () => socket.destroy(new Error('The server does not answer.')));
  }

  static async open(port: number): Promise<Connection> {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true });
    await once(socket, 'connect');
    const connection = new Connection(socket);
    // A busy server accepts slowly, so without an exchange the load would start in its backlog.
    await connection.send({ method: 'GET', path: '/' });
    return connection;
  }

  send(request: Request): Promise<Reply> {
    return new Promise((resolve, reject) => {
      this.waiting = { resolve, reject };
      this.socket.write(format(request), (error) => error && reject(error));
    });
  }

  close(): void {
    this.socket.destroy();
  }

  private read(chunk: Buffer): void {
    const bytes = (this.received = this.received ? Buffer.concat([this.received, chunk]) : chunk);
    const headEnd = bytes.indexOf('\r\n\r\n');
    if (headEnd < 0) return;
    const head = bytes.toString('latin1', 0, headEnd);
    const length = /\r\ncontent-length: (\d+)/i.exec(head)?.[1];
    if (!length) return void this.socket.destroy(new Error(`A reply has no length:\n${head}`));
    const body = bytes.subarray(headEnd + 4);
    if (body.length < Number(length)) return;
    this.received = undefined;
    this.waiting?.resolve({ status: Number(head.slice(9, 12)), body });
  }
}

export async function sendOnce(port: number, request: Request): Promise<Reply> {
  const connection = await Connection.open(port);
  return connection.send(request).finally(() => connection.close());
}

export function unexpected({ method, path }: Request, { status, body }: Reply): Error {
  return new Error(`${method} ${path} answered ${status}: ${body.toString('utf8', 0, 500)}`);
}

/** For setting up and checking, not for load. */
export async function fetchJson<T>(port: number, request: Request): Promise<T> {
  const reply = await sendOnce(port, request);
  if (reply.status >= 300) throw unexpected(request, reply);
  return JSON.parse(reply.body.toString()) as T;
}
