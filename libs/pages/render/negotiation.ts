import type { IncomingMessage, ServerResponse } from 'node:http';

/** Whether the client names HTML and ranks it above JSON. One that takes anything gets JSON. */
export function wantsHtml({ headers }: IncomingMessage): boolean {
  const ranges = (headers.accept ?? '').toLowerCase().split(',');
  const quality = (type: string): number => {
    const range = ranges.find((entry) => entry.split(';', 1)[0].trim() === type);
    return range === undefined ? 0 : Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1);
  };
  return quality('text/html') > quality('application/json');
}

export function varyByAccept(response: ServerResponse): void {
  const earlier = response.getHeader('Vary');
  response.setHeader('Vary', earlier ? `${String(earlier)}, Accept` : 'Accept');
}
