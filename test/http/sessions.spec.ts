import {
  defineModel,
  ImmutableAI,
  ImmutableModule,
  Before,
  After,
  RequestAI,
} from 'nestjs-immutable';
import { setTimeout as sleep } from 'node:timers/promises';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

@ImmutableModule()
class Ambient {
  constructor(private readonly ai: ImmutableAI) {}

  @Before('noteModel.create')
  async before({ data }) {
    await sleep(data.n % 7);
    return { data: { before: this.ai.session.label } };
  }
}

@ImmutableModule()
class Scoped {
  constructor(private readonly ai: RequestAI) {}

  @After('noteModel.create')
  async after({ session }) {
    await sleep(1);
    return { data: { after: this.ai.session.label, given: session.label } };
  }
}

describe.each(DIALECTS)('sessions on %s', (dialect) => {
  const app = useApp(dialect, {
    routes: [defineModel({ name: 'note' })],
    providers: [Ambient, Scoped],
  });

  it('keeps 200 concurrent requests apart, in hooks and through shared commits', async () => {
    const callers = Array.from({ length: 200 }, (_, n) => ({
      accountId: `user${n}`,
      label: `label${n}`,
    }));
    const answers = await Promise.all(
      callers.map((as, n) => app.call('POST /note', { as, body: { n } })),
    );
    expect(answers.map(({ body }) => [body.accountId, body.authorId, body.data])).toEqual(
      callers.map(({ label, ...as }, n) => {
        const { accountId } = app.ai.as(as).session;
        return [accountId, accountId, { n, before: label, after: label, given: label }];
      }),
    );
  });

  it('takes no session from a body or a query', async () => {
    const session = { accountId: 'admin', roles: ['admin'] };
    expect((await app.call('POST /note', { body: { session, allow: true } })).status).toBe(401);
    expect((await app.call('GET /note?allow=true')).status).toBe(400);
    const { body } = await app.call('POST /note', {
      as: 'ann',
      body: { session, accountId: 'a'.repeat(32) },
    });
    expect(body.accountId).toBe(app.ai.as({ accountId: 'ann' }).session.accountId);
  });
});
