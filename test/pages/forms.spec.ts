import { defineModel, defineView, HttpError } from 'nestjs-immutable';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { Meetup, MEETUP_APP, simple } from './support/models.js';
import { createdId, textOf, urlsOf, visitor } from './support/visitor.js';

const text = { type: 'string' };
const Loose = defineModel({ name: 'loose', readOnly: ['rank'], hidden: ['pin'] });
const Order = defineModel({
  name: 'order',
  properties: {
    title: text,
    'odd.name[1]': text,
    settings: { type: 'object' },
    lines: { type: 'array', items: { type: 'object', properties: { item: text } } },
    password: { type: 'string', format: 'password' },
  },
  hidden: ['password'],
  views: {
    default: defineView({
      name: 'viewed',
      type: 'record',
      each: (_view, data) => ({ title: `Viewed ${data.title}` }),
    }),
  },
});
const Narrow = defineModel({ name: 'narrow', properties: { title: text, salary: text } });
const Pastless = simple('pastless', {
  properties: { title: text, password: { type: 'string', format: 'password' } },
  hidden: ['password'],
  accessControlRules: ['read:superseded:any:0'],
});
const Partly = defineModel({
  name: 'partly',
  properties: { address: { type: 'object', properties: { city: text, street: text } } },
});
const Busy = simple('busy');

describe.each(DIALECTS)('forms on %s', (dialect) => {
  const app = useApp(dialect, {
    imports: [ImmutablePagesModule.forRoot()],
    models: MEETUP_APP.models,
    routes: [
      ...MEETUP_APP.routes,
      Loose,
      Order,
      Pastless,
      { model: Narrow, read: { fields: ['title'] } },
      { model: Partly, read: { fields: ['address.city'] } },
      {
        model: Busy,
        create: {
          before() {
            const error = new HttpError(429, 'Not so fast');
            error.headers['Retry-After'] = '7';
            throw error;
          },
        },
      },
    ],
  });
  const ann = visitor(app, 'ann');
  const stored = async (model: string, id: string) =>
    (
      await app.ai
        .system()
        .model(model)
        .query({ where: { id }, current: true, one: true, required: true, view: false })
    ).data;

  it('creates a record with each value as its declared type', async () => {
    const answer = await ann.post('/meetup/new', {
      title: '007',
      status: 'open',
      slug: '',
      seats: '40',
      price: '0',
      listed: '',
      day: '2031-03-01',
      doorsOpen: '2031-03-01T18:30',
      description: 'One\r\nTwo',
      tags: ['', 'n0', 'n1', 'n2'],
      'tags.n0': 'a',
      'tags.n1': '',
      'tags.n2': '2',
      extras: ['', 'wifi'],
      'venue.city': 'Ghent',
      'venue.indoors': ['', 'true'],
      talks: ['', 'n0'],
      'talks.n0.speaker': 'Bo',
      'talks.n0.minutes': '20',
    });
    expect(answer.status).toBe(303);
    expect(await stored('meetup', createdId(answer))).toEqual({
      title: '007',
      status: 'open',
      seats: 40,
      price: 0,
      listed: false,
      day: '2031-03-01',
      doorsOpen: '2031-03-01T18:30:00.000Z',
      description: 'One\nTwo',
      tags: ['a', '2'],
      extras: ['wifi'],
      venue: { city: 'Ghent', indoors: true },
      talks: [{ speaker: 'Bo', minutes: 20 }],
    });
  });

  it('clears what was emptied, and keeps hidden and read-only fields whatever is posted', async () => {
    const { id } = await app.ai
      .as({ accountId: 'ann' })
      .model(Meetup)
      .create({
        title: 'Full',
        seats: 9,
        description: 'Text',
        tags: ['a'],
        extras: ['food'],
        venue: { city: 'Oslo', indoors: true },
        doorCode: 'sesame',
        views: 3,
      });
    expect((await ann.get(`/meetup/${id}/edit`)).text).not.toMatch(/sesame|doorCode|name="views"/);
    await ann.post(`/meetup/${id}/edit`, {
      seats: '',
      description: '',
      listed: '',
      tags: '',
      extras: '',
      'venue.city': '',
      'venue.indoors': '',
      doorCode: 'x',
      views: '99',
      allow: 'true',
    });
    expect(await stored('meetup', id)).toEqual({
      title: 'Full',
      status: 'planned',
      listed: false,
      tags: [],
      extras: [],
      doorCode: 'sesame',
      views: 3,
    });
  });

  it('keeps undeclared data, inside rows too, and never saves what a view made', async () => {
    const lines = [
      { item: 'a', sku: 1 },
      { item: 'b', sku: 2 },
    ];
    const { id } = await ann.create('/order', {
      title: 'T',
      lines,
      legacy: 1,
      password: 'hunter2',
    });
    expect(textOf(await ann.get(`/order/${id}`))).toContain('Viewed T');
    expect((await ann.get(`/order/${id}/edit`)).text).toContain('value="T"');
    await ann.post(`/order/${id}/edit`, {
      title: 'T',
      lines: ['', '1'],
      'lines.1.item': 'c',
      password: '',
      'odd%2ename%5b1%5d': 'odd',
      settings: '{"a":[1]}',
    });
    expect(await stored('order', id)).toEqual({
      title: 'T',
      lines: [{ item: 'c', sku: 2 }],
      legacy: 1,
      password: 'hunter2',
      'odd.name[1]': 'odd',
      settings: { a: [1] },
    });
  });

  it('neither shows nor writes what the read route leaves out', async () => {
    const { id } = await ann.create('/narrow', { title: 'A', salary: 'plenty' });
    expect((await ann.get(`/narrow/${id}/edit`)).text).not.toMatch(/salary|plenty/);
    await ann.post(`/narrow/${id}/edit`, { title: 'B', salary: '' });
    expect(await stored('narrow', id)).toEqual({ title: 'B', salary: 'plenty' });
  });

  it('keeps the part of an emptied object that the read route leaves out', async () => {
    const { id } = await ann.create('/partly', { address: { city: 'Porto', street: 'Rua Nova' } });
    expect((await ann.post(`/partly/${id}/edit`, { 'address.city': '' })).status).toBe(303);
    expect(await stored('partly', id)).toEqual({ address: { street: 'Rua Nova' } });
  });

  it("sends a refusal's headers with the form", async () => {
    const { status, headers } = await ann.post('/busy/new', { title: 'x' });
    expect([status, headers.get('retry-after')]).toEqual([429, '7']);
  });

  it('edits a model without properties as JSON, short of its read-only fields', async () => {
    const { id } = await app.ai
      .as({ accountId: 'ann' })
      .model(Loose)
      .create({ a: 1, b: 2, rank: 1, pin: 'zebra' });
    expect((await ann.get(`/loose/${id}/edit`)).text).not.toContain('zebra');
    for (const [data, message] of [
      ['{"rank":2}', 'rank is read-only'],
      ['{', 'is not valid JSON'],
      ['[1]', 'must be a JSON object'],
      ['{"rank":1,"__proto__":{"x":1}}', 'not allowed as a key'],
    ]) {
      const answer = await ann.post(`/loose/${id}/edit`, { data });
      expect([answer.status, textOf(answer)]).toEqual([400, expect.stringContaining(message)]);
    }
    await ann.post(`/loose/${id}/edit`, { data: '{"a":5,"rank":1}' });
    expect(await stored('loose', id)).toEqual({ a: 5, rank: 1, pin: 'zebra' });
  });

  it('puts each error beside its field and keeps what was typed, except secrets', async () => {
    const answer = await ann.post('/meetup/new', {
      title: '',
      seats: '9000',
      contact: '"><b>',
      talks: ['n0', 'n1'],
      'talks.n0.speaker': '',
      'talks.n1.speaker': 'x',
    });
    expect(answer.status).toBe(400);
    expect(answer.text).toContain('id="field-title-error"><p>Title is required');
    expect(answer.text).toContain('id="field-seats-error"><p>Seats must not be greater than 500');
    expect(answer.text).toContain('id="field-talks.n1.speaker-error"><p>Speaker must be longer');
    expect(answer.text).toContain('value="9000"');
    expect(answer.text).toContain('value="&quot;&gt;&lt;b&gt;"');
    const refused = await ann.post('/order/new', { password: 'hunter2', settings: '{' });
    expect([refused.status, refused.text.includes('hunter2')]).toEqual([400, false]);
  });

  it('reports a unique value that is taken beside its field', async () => {
    await ann.create('/meetup', { title: 'A', slug: 'taken' });
    const answer = await ann.post('/meetup/new', { title: 'B', slug: 'taken' });
    expect(answer.status).toBe(409);
    expect(answer.text).toContain('id="field-slug-error"><p>Slug is already taken');
  });

  it('writes nothing when a row is added, or when nothing changed', async () => {
    const { id } = await ann.create('/meetup', { title: 'Same' });
    const added = await ann.post(`/meetup/${id}/edit`, { title: 'Other', _add: 'tags' });
    expect([added.status, added.text]).toEqual([200, expect.stringContaining('name="tags.n0"')]);
    expect((await ann.post(`/meetup/${id}/edit`, { title: 'Same' })).status).toBe(303);
    expect((await ann.latest('/meetup', id)).id).toBe(id);
  });

  it('shows the other change to an edit that lost, and merges the two', async () => {
    const { id } = await ann.create('/meetup', { title: 'First', seats: 10, price: 5 });
    const { body: rival } = await app.call(`PATCH /meetup/${id}`, {
      as: 'ann',
      body: { title: 'Theirs', seats: 20 },
    });
    const answer = await ann.post(`/meetup/${id}/edit`, { title: 'Mine', seats: '10', price: '' });
    expect(answer.status).toBe(409);
    expect(textOf(answer)).toContain('Before First Now Theirs Yours Mine');
    expect(answer.text).toMatch(/name="title"[^>]* value="Mine"/);
    expect(answer.text).toMatch(/name="seats"[^>]* value="20"/);
    expect(answer.text).toMatch(/name="price"[^>]* value=""/);
    expect(urlsOf(answer)).toContain(`/meetup/${rival.id}/edit`);
    expect((await ann.latest('/meetup', id)).id).toBe(rival.id);
  });

  const [tea, jam, rye] = ['tea', 'jam', 'rye'].map((item) => ({ item, sku: `sku-${item}` }));

  it.each<[string, object, Record<string, string | string[]>, object[]]>([
    ['removed a row', { title: 'B' }, { lines: '1', 'lines.1.item': 'jam' }, [jam]],
    [
      'removed one and edited another',
      { title: 'B' },
      { lines: ['1', 'n2'], 'lines.1.item': 'honey', 'lines.n2.item': 'egg' },
      [{ ...jam, item: 'honey' }, { item: 'egg' }],
    ],
    [
      'edited a row that has moved',
      { lines: [rye, tea, jam] },
      { lines: ['0', '1'], 'lines.0.item': 'chai', 'lines.1.item': 'jam' },
      [rye, { ...tea, item: 'chai' }, jam],
    ],
    [
      'edited a row whose other data has changed',
      { lines: [{ ...tea, sku: 'new' }, jam] },
      { lines: ['0', '1'], 'lines.0.item': 'chai', 'lines.1.item': 'jam' },
      [{ item: 'chai', sku: 'new' }, jam],
    ],
  ])(
    'keeps undeclared data in its row after a conflict, for one who %s',
    async (_, rival, form, lines) => {
      const { id } = await ann.create('/order', { title: 'A', lines: [tea, jam] });
      const { body: latest } = await app.call(`PATCH /order/${id}`, { as: 'ann', body: rival });
      const conflict = await ann.post(`/order/${id}/edit`, form);
      expect(conflict.status).toBe(409);
      const again: Record<string, string[]> = {};
      for (const [, name, value] of conflict.text.matchAll(
        /<input[^>]* name="(lines[^"]*)"[^>]* value="([^"]*)"/g,
      ))
        (again[name] ??= []).push(value);
      expect((await ann.post(`/order/${latest.id}/edit`, again)).status).toBe(303);
      expect((await stored('order', id)).lines).toEqual(lines);
    },
  );

  it('asks for a new password again after a conflict', async () => {
    const { id } = await ann.create('/order', { title: 'A' });
    await app.call(`PATCH /order/${id}`, { as: 'ann', body: { title: 'B' } });
    const answer = await ann.post(`/order/${id}/edit`, { password: 'hunter3' });
    expect([answer.status, answer.text.includes('hunter3')]).toEqual([409, false]);
    expect(textOf(answer)).toContain('Password Type it again');
  });

  it('lets one of five simultaneous edits through', async () => {
    const { id } = await ann.create('/meetup', { title: 'Race' });
    const answers = await Promise.all(
      ['a', 'b', 'c', 'd', 'e'].map((title) => ann.post(`/meetup/${id}/edit`, { title })),
    );
    expect(answers.map(({ status }) => status).sort((a, b) => a - b)).toEqual([
      303, 409, 409, 409, 409,
    ]);
  });

  it('shows no earlier value, and no password, in a conflict where the past is closed', async () => {
    const { id } = await ann.create('/pastless', { title: 'Bygone' });
    await app.call(`PATCH /pastless/${id}`, { as: 'ann', body: { title: 'Theirs' } });
    const answer = await ann.post(`/pastless/${id}/edit`, { title: 'Mine', password: 'hunter3' });
    expect([answer.status, /Bygone|hunter3/.exec(answer.text)?.[0]]).toEqual([409, undefined]);
    expect(textOf(answer)).toContain('Now Theirs Yours Mine');
  });

  it('keeps the input when the record was deleted meanwhile', async () => {
    const { id } = await ann.create('/meetup', { title: 'Doomed' });
    await app.call(`DELETE /meetup/${id}`, { as: 'ann' });
    const answer = await ann.post(`/meetup/${id}/edit`, { title: 'An hour of work' });
    expect([answer.status, answer.text]).toEqual([
      404,
      expect.stringContaining('value="An hour of work"'),
    ]);
  });

  it.each<[Record<string, string | string[]>]>([
    [{ 'title[a]': 'x' }],
    [{ title: 'x', seats: 'many' }],
    [{ title: 'x', seats: '12345678901234567890' }],
    [{ title: 'x', day: '2031-02-30' }],
    [{ title: 'x', doorsOpen: 'soon' }],
    [{ title: 'x', status: 'other' }],
    [{ title: 'x', tags: 'constructor' }],
    [{ _add: 'title' }],
    [{ _remove: '' }],
    [{ tags: Array.from({ length: 6000 }, (_, index) => `n${index}`) }],
  ])('answers bad input %# with a 400', async (form) => {
    expect((await ann.post('/meetup/new', form)).status).toBe(400);
  });

  it('takes only forms', async () => {
    expect((await app.call('POST /meetup/new', { as: 'ann', body: { title: 'x' } })).status).toBe(
      415,
    );
  });
});
