import { ConfigurationError } from 'nestjs-immutable/core';
import type { Sql } from '../../driver.js';
import type { TableDesign, TableFacts } from '../../tables.js';
import { factsFrom } from '../common/table-facts.js';
import { storedName } from './names.js';

const TABLE = `pg_catalog.pg_class c JOIN pg_catalog.pg_namespace s ON s.oid = c.relnamespace AND s.nspname = ? AND c.relname = ?`;

const COLUMNS = `SELECT a.attname,
    format_type(a.atttypid, a.atttypmod) || CASE o.collname WHEN 'C' THEN ' COLLATE "C"' ELSE '' END,
    a.attnotnull AND NOT a.atthasdef AND a.attidentity = '',
    has_schema_privilege(s.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
  FROM ${TABLE}
  JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
  LEFT JOIN pg_catalog.pg_collation o ON o.oid = a.attcollation`;

/** A partial or unfinished index, or one on an expression, cannot stand in for a designed one. */
const indexesWhere = (condition: string): string => `SELECT x.relname, i.indisunique, a.attname
  FROM ${TABLE}
  JOIN pg_catalog.pg_index i ON i.indrelid = c.oid
  JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid
  CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY k (attnum, place)
  JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum = k.attnum
  WHERE i.indisvalid AND ${condition} AND i.indpred IS NULL AND i.indexprs IS NULL
    AND k.place <= i.indnkeyatts
  ORDER BY x.relname, k.place`;

export async function primaryKeyOf(sql: Sql, schema: string, table: string): Promise<string[]> {
  const { rows } = await sql(indexesWhere('i.indisprimary'), [schema, table]);
  return rows.map((row) => String(row[2]));
}

export async function describeTable(
  sql: Sql,
  schema: string,
  { name, columns: designed, primaryKey = [] }: Omit<TableDesign, 'indexes'>,
): Promise<TableFacts | undefined> {
  const { rows: columns } = await sql(COLUMNS, [schema, name]);
  if (columns.length === 0) return undefined;
  if (!columns[0][3]) {
    throw new ConfigurationError(
      `The account of option "database" may not read table ${name}. Grant it USAGE on schema ${schema}, and its rights on the table.`,
    );
  }
  const { rows } = await sql(indexesWhere('NOT i.indisprimary'), [schema, name]);
  // Less the key that each ends in, but an index may also start with a part of it.
  const indexes = rows.filter(
    ([index, unique, column], at) =>
      unique || rows[at - 1]?.[0] !== index || !primaryKey.includes(column as string),
  );
  return factsFrom({ columns, indexes }, designed, storedName);
}
