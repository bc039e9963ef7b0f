import type { Request } from 'nestjs-immutable/controller';
import type { ServerResponse } from 'node:http';

/** Whether the client names HTML and ranks it above JSON. One that takes anything gets JSON. */
export function wantsHtml(request: Request): boolean {
  const { accept = '' } = request.headers;
  if (!/text\/html/i.test(accept)) return false;
  // Express settles a tie by the header's order. Asked both ways round, a tie is no win.
  return [accept, accept.split(',').toReversed().join()].every((order) => {
    const asked = Object.create(request, { headers: { value: { accept: order } } }) as Request;
    return asked.accepts('json', 'html') === 'html';
  });
}

export function varyByAccept(response: ServerResponse): void {
  (response as ServerResponse & { vary(field: string): void }).vary('Accept');
}
