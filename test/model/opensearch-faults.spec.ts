import { Client } from '@opensearch-project/opensearch';
import { defineModel } from 'nestjs-immutable';
import { useCleanup } from '../support/cleanup.js';
import { startOpenSearchStandIn } from '../support/opensearch-stand-in.js';

const doc = defineModel({ name: 'doc', searchable: ['title'], searchEngine: 'opensearch' });
const open = useCleanup();

async function prepare() {
  const database = await open.database('sqlite');
  const { ai } = await open.app(database, { models: [defineModel({ name: 'doc' })] });
  await ai.system().model('doc').create({ title: 'word' });
  const standIn = open.keep(await startOpenSearchStandIn(), ({ close }) => close());
  const client = open.keep(new Client({ node: standIn.url, maxRetries: 0 }), (own) => own.close());
  const start = () => open.app(database, { routes: [doc], options: { opensearch: { client } } });
  return { standIn, start };
}

it.each([{ _shards: { total: 2, failed: 1 } }, { timed_out: true }])(
  'answers 503 to a reply with %j',
  async (reply) => {
    const { standIn, start } = await prepare();
    const app = await start();
    standIn.faults.reply = reply;
    expect((await app.call('GET /doc?search=word')).status).toBe(503);
  },
);

it('fills the index at the next start when its first fill broke off, and then no more', async () => {
  const { standIn, start } = await prepare();
  standIn.faults.refusesBulk = true;
  await expect(start()).rejects.toThrow('rejected_execution_exception');
  standIn.faults.refusesBulk = false;
  await start();
  standIn.faults.refusesBulk = true;
  expect((await (await start()).call('GET /doc?search=word')).body.records).toHaveLength(1);
});

it('names the option when the server cannot be reached', async () => {
  const { standIn, start } = await prepare();
  await standIn.close();
  await expect(start()).rejects.toThrow(
    /option "opensearch" cannot create the index imm-doc: .*ECONNREFUSED/,
  );
});
