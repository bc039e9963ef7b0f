import {
  classShape,
  deepFreeze,
  isComputedReply,
  own,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { StoredModel } from '../model-store.js';
import type { Revision } from '../revision.js';
import { isSealed, newKey, seal, unseal, type Sealed } from './cipher.js';
import { insertKey, readKeys, type RecordKey } from './key-table.js';

/** A revision's data as its readers see it. */
export interface Opened {
  readonly data: PlainObject;
  /** The fields whose key is gone, with the ciphertext that marks them in later revisions. */
  readonly erased?: Readonly<Record<string, Sealed>>;
  readonly key?: RecordKey;
}

/** Encrypts and decrypts one model's personal fields. */
export class PersonalFields {
  constructor(private readonly model: StoredModel) {}

  get names(): readonly string[] {
    return this.model.definition.spec.personal ?? [];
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

  /** Takes one statement for any number of revisions, and none for a model without such fields. */
  async open(revisions: readonly Revision[]): Promise<readonly Opened[]> {
    if (this.names.length === 0) return revisions;
    const keys = await this.keysOf(revisions.map((revision) => revision.originalId));
    return revisions.map((revision) => {
      const recordKeys = keys.get(revision.originalId) ?? [];
      const data = { ...revision.data };
      let erased: Record<string, Sealed> | undefined;
      for (const name of this.names) {
        const stored = own(data, name);
        if (!isSealed(stored)) continue;
        data[name] = unseal(recordKeys, name, stored);
        if (data[name] !== undefined) continue;
        delete data[name];
        erased = { ...erased, [name]: stored };
      }
      return { data: deepFreeze(data), erased, key: recordKeys[0] };
    });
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

  private keysOf(originalIds: readonly string[]): Promise<Map<string, RecordKey[]>> {
    this.model.runtime.context.frame?.watch?.notePersonalData();
    return readKeys(this.model.store.database, originalIds);
  }
}
