import { randomId } from 'nestjs-immutable/core';
import { createHash } from 'node:crypto';
import { bytes, hexOf, insertInto, marks, type Dialect, type Read, type Sql } from '#database';
import { nextCreateTime } from '../definition/time.js';
import type { Layout } from './layout.js';
import type { ScannedRevision } from './revision-scan.js';
import { revisionHasher } from './revision.js';
import { REDACTION_TABLE } from './shared-tables.js';

export interface LoggedRedaction {
  readonly revision: string;
  readonly fields: true | readonly string[];
  readonly written: string;
  readonly remaining: string;
}

/** Stands for a revision's data in a checkpoint, and outlives it in the log. */
export const contentHash = (content: string): string =>
  createHash('sha256').update(content).digest('hex');

export async function logRedactions(
  sql: Sql,
  dialect: Dialect,
  modelName: string,
  reason: string,
  entries: readonly LoggedRedaction[],
): Promise<void> {
  const rows = entries.map(({ revision, fields, written, remaining }) => [
    bytes(randomId()),
    modelName,
    bytes(revision),
    nextCreateTime(),
    JSON.stringify(fields === true ? 'all' : fields),
    reason,
    written,
    bytes(remaining),
  ]);
  await insertInto(
    dialect,
    REDACTION_TABLE.name,
    REDACTION_TABLE.columns.map(({ name }) => name),
  )(sql, rows);
}

/** For each row that is exactly what its last redaction left, the hash of its data as first written. */
export async function loggedContents(
  read: Read,
  { dialect, definition }: Layout,
  batch: readonly ScannedRevision[],
): Promise<Map<string, string>> {
  const redacted = batch.filter(({ decoded }) => decoded?.revision.redacted);
  if (redacted.length === 0) return new Map();
  const { quote, table } = dialect;
  const rows = await read(
    `SELECT revision, written, remaining FROM ${table(REDACTION_TABLE.name)} WHERE model = ? AND revision IN (${marks(redacted.length)}) ORDER BY ${quote('time')}`,
    [definition.name, ...redacted.map(({ meta }) => bytes(meta.id))],
  );
  const last = new Map(
    rows.map(([revision, written, remaining]) => [
      hexOf(revision),
      [written as string, hexOf(remaining)],
    ]),
  );
  const hash = revisionHasher(definition);
  return new Map(
    redacted.flatMap(({ meta, decoded }) => {
      const [written, remaining] = last.get(meta.id) ?? [];
      return remaining === hash(meta, decoded!.json, decoded!.compressed)
        ? [[meta.id, written]]
        : [];
    }),
  );
}
