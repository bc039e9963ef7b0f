import { canonicalJson, hashText, randomId, type PlainObject } from 'nestjs-immutable/core';
import { prefixed } from '../definition/columns.js';
import type { ModelDefinition } from '../definition/model-definition.js';

export interface RevisionMeta {
  readonly originalId?: string;
  readonly parentId?: string;
  readonly accountId?: string;
  readonly authorId?: string;
  readonly sessionId?: string;
  readonly createTime: string;
  readonly deleted: boolean;
}

/** What a revision's JSON says beside the data. Its id covers that too. */
export interface Remarks {
  /** How many upgrades the model had. Absent for none. */
  readonly version?: number;
  readonly salted?: boolean;
  /** The fields that were removed from it, or true for all. */
  readonly redacted?: true | readonly string[];
  /** The record is deleted because one that it points at was. */
  readonly cascaded?: true;
  readonly changeSetId?: string;
}

/** A row of a revision table. Its data is frozen, and personal fields in it are encrypted. */
export interface Revision extends RevisionMeta, Remarks {
  readonly id: string;
  readonly originalId: string;
  readonly data: PlainObject;
  /** What `sizeOf` says of the stored JSON. */
  readonly size: number;
}

/**
 * A client sees everything that an id is made of but the hidden fields, and could find those by
 * trying values. So such a model stores a random value under this key, which no reader gets.
 */
const SALT_KEY = '$immSalt';
const VERSION_KEY = '$immVersion';
const REDACTED_KEY = '$immRedacted';
const CASCADED_KEY = '$immCascaded';
const CHANGE_SET_KEY = '$immChangeSet';
export const RESERVED_KEYS: readonly string[] = [
  SALT_KEY,
  VERSION_KEY,
  REDACTED_KEY,
  CASCADED_KEY,
  CHANGE_SET_KEY,
];

const [QUOTE, BACKSLASH, COMMA, BRACE, BRACKET] = ['"', '\\', ',', '{', '['].map((mark) =>
  mark.charCodeAt(0),
);

/**
 * The length of the JSON, and more for each object and value: parsed, those take many times their
 * characters. So a limit on size bounds the heap, whatever the shape of the data.
 */
export function sizeOf(json: string): number {
  let size = json.length;
  for (let at = 0, inText = false; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) inText = !inText;
    else if (inText) at += Number(code === BACKSLASH);
    else if (code === COMMA) size += 24;
    else if (code === BRACE || code === BRACKET) size += 64;
  }
  return size;
}

/** The JSON that a revision stores. Its salt is new each time. */
export function packData(
  data: PlainObject,
  { version, salted, redacted, cascaded, changeSetId }: Remarks,
): string {
  return canonicalJson({
    ...data,
    [SALT_KEY]: salted ? randomId() : undefined,
    [VERSION_KEY]: version || undefined,
    [REDACTED_KEY]: redacted,
    [CASCADED_KEY]: cascaded,
    [CHANGE_SET_KEY]: changeSetId,
  });
}

export function unpackData(json: string): { data: PlainObject; remarks?: Remarks } {
  const stored = JSON.parse(json) as PlainObject;
  if (!RESERVED_KEYS.some((key) => key in stored)) return { data: stored };
  const {
    [SALT_KEY]: salt,
    [VERSION_KEY]: version,
    [REDACTED_KEY]: redacted,
    [CASCADED_KEY]: cascaded,
    [CHANGE_SET_KEY]: changeSetId,
    ...data
  } = stored;
  const remarks = { salted: salt !== undefined, version, redacted, cascaded, changeSetId };
  return { data, remarks: remarks as Remarks };
}

/** `json` is the canonical JSON of the data. */
export type RevisionHasher = (meta: RevisionMeta, json: string, compressed: boolean) => string;

/** Builds the function that gives a model's revisions their ids. Stored data depends on it. */
export function revisionHasher(definition: ModelDefinition): RevisionHasher {
  if (definition.spec.idDataOnly) return (_meta, json) => hashText(json);

  type Member = (meta: RevisionMeta, json: string, compressed: boolean) => string | undefined;
  const members = new Map<string, Member>();
  const quoted = (value: string | undefined): string | undefined => value && `"${value}"`;
  const add = (name: string, member: Member): unknown =>
    members.set(prefixed(definition.name, name), member);
  for (const name of ['accountId', 'authorId', 'createTime', 'parentId', 'sessionId'] as const) {
    add(name, (meta) => quoted(meta[name]));
  }
  // A first revision's original id is its own id, which cannot be part of its own hash.
  add('originalId', (meta) => meta.parentId && quoted(meta.originalId));
  if (definition.has('d')) members.set('d', (meta) => (meta.deleted ? '1' : '0'));
  if (definition.has('data')) {
    members.set('c', (_meta, _json, compressed) => (compressed ? '1' : '0'));
    add('data', (_meta, json) => json);
  }
  const sorted = [...members].sort(([a], [b]) => (a < b ? -1 : 1));

  return (meta, json, compressed) => {
    let text = '';
    for (const [key, member] of sorted) {
      const value = member(meta, json, compressed);
      if (value !== undefined) text += `${text && ','}"${key}":${value}`;
    }
    return hashText(`{${text}}`);
  };
}
