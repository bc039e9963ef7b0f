import { classShape, isComputedReply, type PlainObject } from 'nestjs-immutable/core';
import type { StoredModel } from './model-store.js';
import { isOfToday, openRevision, sealedIn, type Opened } from './open-revision.js';
import type { Revision } from './revision.js';
import { newKey, seal, unseal, type Sealed } from './personal-cipher.js';
import { destroyKeys, insertKey, readKeys, type RecordKey } from './key-table.js';

/** Encrypts and decrypts one model's personal fields. */
export class PersonalFields {
  constructor(private readonly model: StoredModel) {}

  get names(): readonly string[] {
    return this.model.memory.personal;
  }

  /** The fields of a reply that may tell what is personal: those, and whatever a getter computes. */
  get revealing(): readonly string[] {
    const {
      names,
      model: {
        definition: { schema },
      },
    } = this;
    const computed =
      names.length > 0 && schema.type
        ? [...classShape(schema.type).values()].filter(isComputedReply)
        : [];
    return [...names, ...computed.flatMap(({ key, alias }) => [key, alias ?? key])];
  }

  /** Decrypts and upgrades. It takes one statement if there are keys to read, and else no promise. */
  open(revisions: readonly Revision[]): readonly Opened[] | Promise<readonly Opened[]> {
    const { names } = this;
    const { definition } = this.model;
    const others = revisions.filter((revision) => !isOfToday(revision, definition));
    if (names.length === 0 && others.length === 0) return revisions;
    const openAll = (keys?: Map<string, RecordKey[]>): Opened[] =>
      revisions.map((revision) =>
        openRevision(definition, revision, names, keys?.get(revision.originalId)),
      );
    if (names.length === 0 && others.every((revision) => sealedIn(revision).length === 0))
      return openAll();
    return this.keysOf(revisions.map((revision) => revision.originalId)).then(openAll);
  }

  /** The data as it is stored. */
  seal(data: PlainObject, key: RecordKey, erased?: Opened['erased']): PlainObject {
    this.model.runtime.context.frame?.watch?.notePersonalData();
    const stored: PlainObject = { ...erased, ...data };
    for (const name of this.names) {
      if (Object.hasOwn(data, name)) stored[name] = seal(key, name, data[name]);
    }
    return stored;
  }

  /** Encrypts any value under a record's key, for a copy elsewhere that erasure has to reach. */
  async sealFor(originalId: string, value: unknown): Promise<Sealed> {
    const [existing] = (await this.keysOf([originalId])).get(originalId) ?? [];
    const key = existing ?? newKey();
    const { database } = this.model.store;
    if (!existing)
      await database.atomically((sql) => insertKey(sql, database.dialect, originalId, key));
    return seal(key, '', value);
  }

  /** Undefined once the record has been erased. */
  async openFor(originalId: string, sealed: Sealed): Promise<unknown> {
    return unseal((await this.keysOf([originalId])).get(originalId) ?? [], '', sealed);
  }

  /** Destroys what was sealed for something that is no record. */
  discardFor(owner: string): Promise<void> {
    const { database } = this.model.store;
    return database.atomically((sql) => destroyKeys(sql, database.dialect, owner));
  }

  private keysOf(originalIds: readonly string[]): Promise<Map<string, RecordKey[]>> {
    this.model.runtime.context.frame?.watch?.notePersonalData();
    const { database } = this.model.store;
    return readKeys(
      (statement, params) => database.read(statement, params, true),
      database.dialect,
      originalIds,
    );
  }
}
