import type { TableDesign } from '#database';
import { indexOn } from './layout.js';

/** The storage format's version, and what sync remembers of each model. */
export const META_TABLE: TableDesign = {
  name: 'imm_meta',
  columns: [
    { name: 'name', type: 'string', required: true },
    { name: 'value', type: 'text', required: true },
  ],
  primaryKey: ['name'],
  indexes: [],
};

/** The keys to personal fields. Erasing a record deletes its rows. */
export const KEY_TABLE: TableDesign = {
  name: 'imm_key',
  columns: [
    { name: 'id', type: 'id', required: true },
    { name: 'owner', type: 'id', required: true },
    { name: 'secret', type: 'data', required: true },
  ],
  primaryKey: ['id'],
  indexes: [indexOn('imm_key', ['owner'])],
};

/** Entries that may change or expire, unlike records. Erasing a record deletes those it owns. */
export const ENTRY_TABLE: TableDesign = {
  name: 'imm_entry',
  columns: [
    { name: 'id', type: 'id', required: true },
    { name: 'value', type: 'text' },
    { name: 'counter', type: 'int', required: true },
    { name: 'owner', type: 'id' },
    { name: 'expires', type: 'int' },
  ],
  primaryKey: ['id'],
  indexes: [indexOn('imm_entry', ['owner']), indexOn('imm_entry', ['expires'])],
};

/** One row for each time that a revision was redacted. The first redaction creates it. */
export const REDACTION_TABLE: TableDesign = {
  name: 'imm_redaction',
  columns: [
    { name: 'id', type: 'id', required: true },
    { name: 'model', type: 'string', required: true },
    { name: 'revision', type: 'id', required: true },
    { name: 'time', type: 'time', required: true },
    { name: 'fields', type: 'text', required: true },
    { name: 'reason', type: 'text', required: true },
    // The SHA-256 of the data as it was first written, and the id that the row has by what it holds now.
    { name: 'written', type: 'string', required: true },
    { name: 'remaining', type: 'id', required: true },
  ],
  primaryKey: ['id'],
  indexes: [indexOn('imm_redaction', ['revision'])],
};
