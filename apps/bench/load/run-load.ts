import { setTimeout as sleep } from 'node:timers/promises';
import { Connection, unexpected, type Request } from './connection.js';

export interface Step extends Request {
  /** Sees the body of a successful reply, to follow an id or a cursor. */
  follow?: (body: Buffer) => void;
}

/** Gives the next request of one connection, which is number `lane` of `lanes`. */
export type Work = (lane: number, lanes: number) => Step;

export interface Load {
  port: number;
  work: Work;
  connections: number;
  seconds: number;
  /** Counts a 503 as a refusal. Otherwise it fails the run, like every other reply but a 2xx. */
  mayRefuse?: boolean;
  /** Runs when the time is up, while replies may still be outstanding. */
  afterLastRequest?: () => Promise<unknown>;
}

export interface Outcome {
  seconds: number;
  /** The milliseconds that each request took. */
  served: number[];
  refused: number[];
}

/** Each connection sends its next request as soon as it has the last reply. */
export async function runLoad(load: Load): Promise<Outcome> {
  const { port, work, connections: lanes, seconds, mayRefuse, afterLastRequest } = load;
  const connections: Connection[] = [];
  const [served, refused]: number[][] = [[], []];
  const drive = async (lane: number, end: number): Promise<void> => {
    while (performance.now() < end) {
      const step = work(lane, lanes);
      const sent = performance.now();
      const reply = await connections[lane].send(step);
      if (reply.status >= 200 && reply.status < 300) {
        served.push(performance.now() - sent);
        step.follow?.(reply.body);
      } else if (mayRefuse && reply.status === 503) refused.push(performance.now() - sent);
      else throw unexpected(step, reply);
    }
  };
  try {
    while (connections.length < lanes) connections.push(await Connection.open(port));
    const start = performance.now();
    await Promise.all([
      ...connections.map((_, lane) => drive(lane, start + seconds * 1000)),
      afterLastRequest && sleep(seconds * 1000).then(afterLastRequest),
    ]);
    return { seconds: (performance.now() - start) / 1000, served, refused };
  } finally {
    for (const connection of connections) connection.close();
  }
}
