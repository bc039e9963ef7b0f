import { deepFreeze, omit, own, type PlainObject } from 'nestjs-immutable/core';
import type { ModelDefinition } from '../definition/model-definition.js';
import { UpgradeFailure, type OnLost } from '../definition/upgrades.js';
import { isSealed, unseal, type Sealed } from './personal-cipher.js';
import type { RecordKey } from './key-table.js';
import type { Revision } from './revision.js';

/** A revision's data as its readers see it: decrypted, and in today's shape. */
export interface Opened {
  readonly data: PlainObject;
  /** The data as it was written, where an upgrade has changed it. */
  readonly stored?: PlainObject;
  /** The fields whose key is gone, with the ciphertext that marks them in later revisions. */
  readonly erased?: Readonly<Record<string, Sealed>>;
  readonly redacted?: Revision['redacted'];
  readonly key?: RecordKey;
  /** An upgrade has thrown, and so `data` is empty. */
  readonly failure?: UpgradeFailure;
}

export const isOfToday = ({ version = 0 }: Revision, { upgrades }: ModelDefinition): boolean =>
  version === upgrades.version;

export const sealedIn = ({ data }: Revision): string[] =>
  Object.keys(data).filter((name) => isSealed(data[name]));

function decrypt(revision: Revision, names: readonly string[], keys: readonly RecordKey[]): Opened {
  const data = { ...revision.data };
  let erased: Record<string, Sealed> | undefined;
  for (const name of names) {
    const stored = own(data, name);
    if (!isSealed(stored)) continue;
    data[name] = unseal(keys, name, stored);
    if (data[name] !== undefined) continue;
    delete data[name];
    erased = { ...erased, [name]: stored };
  }
  return { data: deepFreeze(data), erased, redacted: revision.redacted, key: keys[0] };
}

/** `personal` names the fields to decrypt. Another version's may have any name, so all are tried. */
export function openRevision(
  definition: ModelDefinition,
  revision: Revision,
  personal: readonly string[],
  keys: readonly RecordKey[] = [],
  onLost?: OnLost,
): Opened {
  const { upgrades } = definition;
  const { version = 0 } = revision;
  const opened = decrypt(
    revision,
    isOfToday(revision, definition) ? personal : sealedIn(revision),
    keys,
  );
  if (version >= upgrades.version || revision.redacted === true) return opened;
  const erased = opened.erased && (upgrades.rename(opened.erased, version) as Opened['erased']);
  const redacted = revision.redacted?.map((name) => upgrades.nameToday(name, version));
  const rest = { stored: opened.data, erased, redacted, key: opened.key };
  try {
    const upgraded = upgrades.apply(opened.data, version, upgrades.version, onLost);
    // What a function makes of an absent value must not take its place.
    return {
      ...rest,
      data: deepFreeze(omit(upgraded, [...Object.keys(erased ?? {}), ...(redacted ?? [])])),
    };
  } catch (failure) {
    if (!(failure instanceof UpgradeFailure)) throw failure;
    return { ...rest, data: Object.freeze({}), failure };
  }
}
