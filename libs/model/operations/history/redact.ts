import {
  canonicalJson,
  checkOptions,
  hashValue,
  invalid,
  omit,
  own,
  withPublicNames,
  type PlainObject,
} from 'nestjs-immutable/core';
import { ConflictError } from '#database';
import { requireValue, UNSTORABLE } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import { UpgradeFailure } from '../../definition/upgrades.js';
import { NotFoundError } from '../../record/errors.js';
import type { RedactedValues, Redaction, RedactOptions } from '../../record/redaction-types.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { Cut } from '../../store/revision-redactor.js';
import type { Scanned, ScannedRevision } from '../../store/revision-scan.js';

const MAX_REASON_LENGTH = 1000;

const isLive = ({ isLatest, meta }: ScannedRevision): boolean => isLatest && !meta.deleted;

function checkRequest({ definition, store }: RegisteredModel, options: RedactOptions): void {
  checkOptions('redact', options, {
    model: ['string', 'object', 'function'],
    id: 'string',
    fields: 'array',
    deletedBefore: ['string', 'object'],
    reason: 'string',
    plan: 'boolean',
  });
  const { id, fields, deletedBefore, reason } = options;
  if (!reason?.trim() || reason.length > MAX_REASON_LENGTH || UNSTORABLE.test(reason))
    throw invalid('reason', `is required, as text of at most ${MAX_REASON_LENGTH} characters`);
  if (
    deletedBefore === undefined ? id === undefined || !fields?.length : (id ?? fields) !== undefined
  )
    throw invalid('', 'A redaction takes an id and its fields, or else deletedBefore');
  if (fields?.some((field) => typeof field !== 'string' || field === ''))
    throw invalid('fields', 'must be names of top-level properties');
  if (!definition.has('data')) throw invalid('model', `${definition.name} has no data to redact`);
  if (store.isBehind)
    throw invalid('model', `${definition.name} has a newer version. Redact with that release`);
}

/** Rewrites the revisions of these records, and then what is derived from them. */
export async function rewriteRecords(
  { store, searchIndex }: RegisteredModel,
  originalIds: readonly string[],
  cut: Cut,
  reason: string,
): Promise<void> {
  if (originalIds.length === 0) return;
  const { redactor } = store;
  await redactor.prepare();
  for await (const changed of redactor.rewrite(
    await redactor.positionsOf(originalIds),
    cut,
    reason,
  ))
    await searchIndex?.write(
      changed.flatMap(({ isLatest, decoded }) => (isLatest ? decoded! : [])),
    );
  await redactor.refreshCurrent(originalIds);
}

/** Counts what `cut` takes and, unless this is a plan, takes it. Copies come first, so a second run finds what a crash has left. */
async function carryOut(
  model: RegisteredModel,
  values: Omit<RedactedValues, 'modelName'>,
  cut: Cut,
  plan: boolean | undefined,
): Promise<Redaction> {
  const { store, definition, models } = model;
  const positions = await store.redactor.positionsOf(values.originalIds);
  const records = new Set<string>();
  let revisions = 0;
  for await (const batch of store.scan({ positions, decrypting: true })) {
    for (const row of batch.filter((one) => one.decoded && cut(one))) {
      records.add(row.meta.originalId);
      revisions++;
    }
  }
  if (!plan) {
    await store.redactor.prepare();
    for (const redactCopies of models.copyRedactors)
      await redactCopies({ ...values, modelName: definition.name });
    await rewriteRecords(model, values.originalIds, cut, values.reason);
  }
  return { records: records.size, revisions };
}

/** Some fields of one record. */
class FieldRedaction {
  /** The hashes of the values that go, each with its field. */
  private readonly held = new Set<string>();
  /** The same for the live revision's values, which stay wherever they are. */
  private readonly kept = new Set<string>();

  constructor(
    private readonly model: RegisteredModel,
    private readonly fields: readonly string[],
  ) {}

  async run(id: string, { reason, plan }: RedactOptions): Promise<Redaction> {
    const { store, definition } = this.model;
    const originalIds = await store.reader.originalIdsOf(
      [requireValue(BUILT_IN.id, id) as string],
      true,
    );
    if (originalIds.length === 0) throw new NotFoundError(definition.name);
    await this.survey(await store.redactor.positionsOf(originalIds), id.toLowerCase());
    const held = (field: string, value: unknown): boolean =>
      this.held.has(hashValue([field, value]));
    return carryOut(this.model, { originalIds, fields: this.fields, reason, held }, this.cut, plan);
  }

  private readonly cut: Cut = (row) => {
    const { revision } = row.decoded!;
    const data = this.valuesIn(row.decoded!);
    const going = this.fields.filter(
      (field) => !this.kept.has(hashValue([field, own(data, field)])),
    );
    const removed = this.storedNames(row.decoded!, going);
    const holdsAny = removed.some((name) => Object.hasOwn(revision.data, name));
    return holdsAny && !isLive(row) ? { data: omit(revision.data, removed), removed } : undefined;
  };

  private async survey(positions: readonly number[], id: string): Promise<void> {
    const found = new Set<string>();
    let [live, named] = [{} as PlainObject, {} as PlainObject];
    for await (const batch of this.model.store.scan({ positions, decrypting: true })) {
      for (const row of batch.filter(({ decoded }) => decoded)) {
        const { opened, revision } = row.decoded!;
        const data = this.valuesIn(row.decoded!);
        if (isLive(row)) live = data;
        if (revision.id === id) named = data;
        for (const field of isLive(row) ? [] : this.fields) {
          const names = this.model.definition.upgrades.namesIn(field, revision.version ?? 0);
          const isGone = opened.redacted === true || opened.redacted?.includes(field);
          if (isGone || names.some((name) => Object.hasOwn(revision.data, name))) found.add(field);
          if ((own(data, field) ?? null) === null) continue;
          found.add(field);
          this.held.add(hashValue([field, data[field]]));
          this.requireNoOtherSource(row, field);
        }
      }
    }
    for (const field of this.fields) {
      if (Object.hasOwn(live, field))
        this.keep(field, live[field], own(named, field), found.has(field));
      if (!found.has(field))
        throw invalid(
          'fields',
          `takes top-level properties by today's names, and "${field}" is one that no revision of this record has`,
        );
    }
  }

  /** Where past revisions share the live value, only the one that was named can show that another is meant. */
  private keep(field: string, live: unknown, named: unknown, hasPast: boolean): void {
    const hash = hashValue([field, live]);
    const meansAnother = named !== undefined && hashValue([field, named]) !== hash;
    if (!hasPast || (this.held.delete(hash) && !meansAnother)) {
      throw new ConflictError(
        `The live revision still holds this value of ${field}. Change or remove it first. If you have, give the id of a revision that holds the value to redact`,
      );
    }
    this.kept.add(hash);
  }

  /** In today's shape, as far as that can be had, and with what a function has consumed. */
  private valuesIn({ opened, revision }: Scanned): PlainObject {
    const { upgrades } = this.model.definition;
    return {
      ...upgrades.rename(opened.stored ?? {}, revision.version ?? 0),
      ...this.named(opened.data),
    };
  }

  private named(data: PlainObject): PlainObject {
    const { type } = this.model.definition.schema;
    return type ? withPublicNames(type, data) : data;
  }

  private storedNames({ revision }: Scanned, fields = this.fields): string[] {
    const { upgrades } = this.model.definition;
    return fields.flatMap((field) => upgrades.namesIn(field, revision.version ?? 0));
  }

  /** A function may compute the field from one of another name, where the value would stay. */
  private requireNoOtherSource({ decoded, meta }: ScannedRevision, field: string): void {
    const { upgrades } = this.model.definition;
    const { opened, revision } = decoded!;
    const { version = 0 } = revision;
    const stored = opened.stored ?? opened.data;
    const valueFrom = (data: PlainObject): string | undefined => {
      try {
        return canonicalJson(own(this.named(upgrades.apply(data, version)), field));
      } catch (error) {
        if (error instanceof UpgradeFailure) return undefined;
        throw error;
      }
    };
    const [value, removed] = [valueFrom(stored), this.storedNames(decoded!)];
    if (
      value === undefined ||
      upgrades.namesIn(field, version).some((name) => Object.hasOwn(stored, name))
    )
      return;
    const others = Object.keys(stored).filter((name) => !removed.includes(name));
    const without = (name: string): string | undefined => valueFrom(omit(stored, [name]));
    // A function that throws without a field may not use it for this one, so those count last.
    const changing = Object.keys(stored).filter((name) => (without(name) ?? value) !== value);
    const sources =
      changing.length > 0
        ? changing
        : Object.keys(stored).filter((name) => without(name) === undefined);
    const staying = sources.filter((name) => others.includes(name));
    if (staying.length === 0 || (changing.length === 0 && staying.length < sources.length)) return;
    const names = staying.map((name) => `"${upgrades.nameToday(name, version)}"`).join(' or ');
    throw invalid(
      'fields',
      `must also name ${names}, from which revision ${meta.id} gets its ${field}`,
    );
  }
}

export async function redact(model: RegisteredModel, options: RedactOptions): Promise<Redaction> {
  checkRequest(model, options);
  const { id, fields, deletedBefore, reason, plan } = options;
  if (deletedBefore === undefined)
    return new FieldRedaction(model, [...new Set(fields)]).run(id!, options);
  const time = requireValue(BUILT_IN.createTime, deletedBefore, 'deletedBefore') as string;
  const total = { records: 0, revisions: 0 };
  // A record that is undeleted meanwhile keeps its live revision.
  const cut: Cut = (row) =>
    row.decoded!.revision.redacted === true || row.meta.createTime >= time || isLive(row)
      ? undefined
      : { data: {}, removed: true };
  for await (const originalIds of model.store.redactor.deletedBefore(time)) {
    const { records, revisions } = await carryOut(
      model,
      { originalIds, reason, held: () => true },
      cut,
      plan,
    );
    total.records += records;
    total.revisions += revisions;
  }
  return total;
}
