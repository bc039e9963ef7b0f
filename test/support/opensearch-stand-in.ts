import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

/** Answers the four documented requests that the adapter makes, and refuses any other. */
export async function startOpenSearchStandIn() {
  const indexes = new Map<string, Map<string, { version: number; words: string[] }>>();
  /** For a test to set: what a search's reply also says, and whether indexing is refused. */
  const faults = { reply: {}, refusesBulk: false };

  function answer(method: string, url: URL, body: string): [number, object] {
    const [, name, endpoint = ''] = url.pathname.split('/');
    const index = indexes.get(name);
    const request = `${method} ${endpoint}`.trim();
    if (request === 'PUT') {
      if (index) return [400, { error: { type: 'resource_already_exists_exception' } }];
      indexes.set(name, new Map());
      return [200, { acknowledged: true }];
    }
    if (
      request === 'DELETE' &&
      (indexes.delete(name) || url.searchParams.get('ignore_unavailable') === 'true')
    ) {
      return [200, { acknowledged: true }];
    }
    if (!index) return [404, { error: { type: 'index_not_found_exception' } }];
    if (request === 'POST _bulk' || request === 'PUT _bulk') {
      if (faults.refusesBulk) return [429, { error: { type: 'rejected_execution_exception' } }];
      const lines = body
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line));
      const items: object[] = [];
      for (let i = 0; i < lines.length; i += 2) {
        const { _id, version } = lines[i].index;
        const isStale = version < (index.get(_id)?.version ?? 0);
        if (!isStale) index.set(_id, { version, words: lines[i + 1].words.split(' ') });
        items.push({
          index: isStale
            ? { status: 409, error: { type: 'version_conflict_engine_exception' } }
            : { status: 201 },
        });
      }
      return [200, { items }];
    }
    if (request !== 'POST _search') return [400, { error: { type: 'illegal_argument_exception' } }];
    const matches = ({ bool, match }, words) =>
      bool
        ? bool.must.every((part) => matches(part, words))
        : match.words.query
            .split(' ')
            [match.words.operator === 'and' ? 'every' : 'some']((word) => words.includes(word));
    const found = [...index].filter(([, { words }]) => matches(JSON.parse(body).query, words));
    return [200, { ...faults.reply, hits: { hits: found.map(([_id]) => ({ _id })) } }];
  }

  const server = createServer(async (request, response) => {
    const [status, body] = answer(
      request.method!,
      new URL(request.url!, 'http://localhost'),
      await text(request),
    );
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    faults,
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };
}
