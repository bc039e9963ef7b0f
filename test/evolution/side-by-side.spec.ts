// Random histories through random upgrades, while an older and a newer instance write side by side.
import { DIALECTS } from '../support/databases.js';
import { seeded } from '../support/seeded.js';
import { OPEN_RULES, useReleases, type Release } from './releases.js';

/** A field keeps its meaning under any name, and in any number of wrappings. */
interface Field {
  name: string;
  wraps: number;
  mark?: 'hidden' | 'personal';
}
interface Version {
  fields: Field[];
  upgrades: any[];
}
type Meaning = (string | undefined)[];

const spelt = (value: string, { wraps }: Field) => '<'.repeat(wraps) + value + '>'.repeat(wraps);
const shaped = ({ fields }: Version, meaning: Meaning) =>
  Object.fromEntries(
    fields.flatMap((field, at) =>
      meaning[at] === undefined ? [] : [[field.name, spelt(meaning[at], field)]],
    ),
  );

function specOf({ fields, upgrades }: Version) {
  const marked = (mark: string) =>
    fields.filter((field) => field.mark === mark).map(({ name }) => name);
  const [indexed] = fields;
  return {
    additionalProperties: false,
    properties: Object.fromEntries(fields.map(({ name }) => [name, { type: 'string' }])),
    columns: { [`first${indexed.wraps}`]: { type: 'string', path: indexed.name } },
    hidden: marked('hidden'),
    personal: marked('personal'),
    accessControlRules: OPEN_RULES,
    upgrades,
  };
}

function nextVersion(
  { fields: before, upgrades }: Version,
  random: ReturnType<typeof seeded>,
): Version {
  const fields = before.map((field) => ({ ...field }));
  const field = random.pick(fields);
  const [from, fresh] = [field.name, `f${fields.length}v${upgrades.length}`];
  switch (random.below(4)) {
    case 0:
      field.name = fresh;
      return { fields, upgrades: [...upgrades, { rename: { [from]: fresh } }] };
    case 1:
      field.wraps++;
      return {
        fields,
        upgrades: [...upgrades, (data) => ({ ...data, [from]: data[from] && `<${data[from]}>` })],
      };
    case 2:
      [fields[1].name, fields[2].name] = [fields[2].name, fields[1].name];
      return {
        fields,
        upgrades: [
          ...upgrades,
          { rename: { [before[1].name]: before[2].name, [before[2].name]: before[1].name } },
        ],
      };
    default:
      return {
        fields: [
          ...fields,
          { name: fresh, wraps: 0, mark: random.pick([undefined, 'hidden', 'personal'] as const) },
        ],
        upgrades,
      };
  }
}

describe.each(DIALECTS)('on %s', (dialect) => {
  const db = useReleases(dialect);

  it.each([1, 2, 3, 4])('no acknowledged value is lost, with seed %i', async (seed) => {
    const random = seeded(seed * 7919);
    let version: Version = {
      fields: [
        { name: 'a', wraps: 0 },
        { name: 'b', wraps: 0 },
        { name: 'c1', wraps: 0, mark: 'hidden' },
        { name: 'e', wraps: 0, mark: 'personal' },
      ],
      upgrades: [],
    };
    const records: { revisions: { id: string; meaning: Meaning }[]; deleted: boolean }[] = [];
    const statuses = new Set<number>();
    let count = 0;

    async function write(
      [app, its]: [Release, Version],
      record: (typeof records)[number] | undefined,
    ) {
      const sent: Meaning = its.fields.map(() => (random.below(2) ? `v${count++}` : undefined));
      const body = shaped(its, sent);
      const kind = !record
        ? 'create'
        : record.deleted
          ? 'undelete'
          : random.pick(['patch', 'patch', 'put', 'revert', 'delete', 'erase']);
      const { id, meaning: last } = record?.revisions.at(-1) ?? { id: '', meaning: [] };
      const past = random.pick(record?.revisions ?? []);
      const request = {
        create: ['POST', '', body],
        patch: ['PATCH', `/${id}`, body],
        put: ['PUT', `/${id}`, body],
        revert: ['POST', `/${past?.id}/revert`],
        delete: ['DELETE', `/${id}`],
        undelete: ['POST', `/${id}/undelete`],
        erase: ['POST', `/${id}/erase`],
      }[kind] as Parameters<Release['send']>;
      const answer = await app.send(...request);
      statuses.add(answer.status);
      if (answer.status >= 300) return;
      if (!record) records.push((record = { revisions: [], deleted: false }));
      const meaning = version.fields.map(({ mark }, at) => {
        const stays = mark === 'hidden' || at >= its.fields.length;
        if (kind === 'put') return sent[at] ?? (stays ? last[at] : undefined);
        if (kind === 'revert')
          return stays || (past as any).erased?.[at] ? last[at] : past.meaning[at];
        return kind === 'create' || kind === 'patch' ? (sent[at] ?? last[at]) : last[at];
      });
      // A revision that follows an erasure stays marked until the field is set again.
      const erased = meaning.map(
        (value, at) => value === undefined && (record.revisions.at(-1) as any)?.erased?.[at],
      );
      record.revisions.push({ id: answer.body.id, meaning, erased } as any);
      record.deleted = answer.body.isDeleted;
      for (const revision of kind === 'erase' ? (record.revisions as any[]) : []) {
        version.fields.forEach(({ mark }, at) => {
          if (mark === 'personal' && revision.meaning[at] !== undefined)
            [revision.meaning[at], revision.erased[at]] = [undefined, true];
        });
      }
    }

    let newer: [Release, Version] = [await db.start(specOf(version)), version];
    for (let round = 0; round < 5; round++) {
      const older = newer;
      for (let steps = 1 + random.below(2); steps > 0; steps--)
        version = nextVersion(version, random);
      newer = [await db.start(specOf(version)), version];
      const instances = [
        random.below(2) ? older : ([await db.start(specOf(older[1])), older[1]] as typeof older),
        newer,
      ];
      for (let turn = 0; turn < 14; turn++) {
        const [one, other] = [
          random.below(4) ? random.pick(records) : undefined,
          random.pick(records),
        ];
        await Promise.all([
          write(instances[0], one),
          write(instances[1], other === one ? undefined : other),
        ]);
      }
      await newer[0].storage.sync();
    }

    const { pets } = newer[0];
    const revisions = records.flatMap((record) => record.revisions);
    const found = await pets.query({
      where: { id: revisions.map(({ id }) => id), isDeleted: null },
      all: true,
    });
    expect(found.map(({ data }) => data)).toEqual(
      revisions.map(({ meaning }) => shaped(version, meaning)),
    );
    expect(await pets.verify({ schema: true })).toMatchObject({
      problems: [],
      revisions: revisions.length,
    });
    expect([...statuses].filter((status) => status !== 503).toSorted((a, b) => a - b)).toEqual([
      200, 201,
    ]);
  });
});
