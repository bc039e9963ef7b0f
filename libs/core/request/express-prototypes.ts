import { IncomingMessage, ServerResponse, type Server } from 'node:http';
import type { Class } from '../data/plain-data.js';

/** Express's app, whose `request` and `response` are the prototypes of those that it handles. */
type ExpressApp = Record<'request' | 'response', object>;

const NODE_CLASSES = { request: IncomingMessage, response: ServerResponse };
/** The events through which a server hands out requests. */
const REQUEST_EVENTS = ['request', 'upgrade', 'connect', 'checkContinue', 'checkExpectation'];

/**
 * Express swaps the prototype of each request and response, after which V8 builds new hidden classes
 * for every one of them. This has the server make them with that prototype, so the swap does nothing.
 * It lasts only while Express gets every request: a WebSocket library must find Node's own objects.
 */
export function presetExpressPrototypes(server: Server, express: ExpressApp): void {
  const listeners: unknown[] = REQUEST_EVENTS.flatMap((event) => server.listeners(event));
  if (listeners.some((listener) => listener !== express)) return;

  // Where Node keeps the `IncomingMessage` and `ServerResponse` options of `createServer`.
  const options = server as unknown as Record<symbol, unknown>;
  for (const name of ['request', 'response'] as const) {
    const Original: Class = NODE_CLASSES[name];
    const key = Object.getOwnPropertySymbols(server).find((symbol) => options[symbol] === Original);
    if (!key) continue;
    const Preset = class extends Original {};
    Object.setPrototypeOf(Preset.prototype, express[name]);
    express[name] = Object.assign(Preset.prototype, { constructor: Original });
    options[key] = Preset;
    server.on('newListener', (event: string) => {
      if (REQUEST_EVENTS.includes(event) && options[key] === Preset) options[key] = Original;
    });
  }
}
