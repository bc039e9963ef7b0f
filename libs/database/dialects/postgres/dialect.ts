import type { Dialect, Fragment } from '../../dialect.js';
import type { Param } from '../../driver.js';
import { bytes } from '../../values.js';
import { onConflictUpdate, ordinalIn } from '../common/spelling.js';
import { likeIgnoringCase } from './like.js';
import { doubleQuotes, partName, quoteColumn } from './names.js';
import { postgresTables } from './tables.js';

/** Spelt out, because a server's default may be stricter, and would then fail a wait for a rival. */
const READ_COMMITTED = ['BEGIN ISOLATION LEVEL READ COMMITTED'];

/** Text search would split and stem by its own rules. The words are split already. */
const WORDS = "string_to_array(words, ' ')";

/** PostgreSQL runs the main statement before the parts that it does not read, so the first is that. */
function inOneStatement([[first, params], ...rest]: readonly Fragment[]): Fragment {
  const parts = rest.map(([insert], index) => `w${index} AS (${insert})`);
  return [
    `WITH ${parts.join(', ')} ${first}`,
    ([] as Param[]).concat(...rest.map((part) => part[1]), params),
  ];
}

export function postgresDialect(schema: string): Dialect {
  // Always with the schema: behind a pooler, a session's search path is not ours to set.
  const table = (name: string): string => `${doubleQuotes(schema)}.${doubleQuotes(name)}`;
  return {
    quote: quoteColumn,
    table,
    begin: {
      writing: READ_COMMITTED,
      atomic: READ_COMMITTED,
      readCommitted: READ_COMMITTED,
      snapshot: ['BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY'],
    },
    forUpdate: ' FOR UPDATE',
    combinesLookups: false,
    seeksByRow: true,
    // With no column beside it, a parameter counts as text.
    placeholder: (type) => (type === 'int' ? 'CAST(? AS bigint)' : '?'),
    flag: (value) => (value ? 'TRUE' : 'FALSE'),
    encodeDecimal: (value) => value,
    decodeDecimal: (stored) => stored,
    like: likeIgnoringCase,
    asText: (column, type) =>
      type.endsWith('[]') ? `to_json(${column})::text` : `${column}::text`,
    idAsText: (id) => `replace(${id}::text, '-', '') COLLATE "C"`,
    textAsId: (text) => `CASE WHEN ${text} ~ '^[0-9a-f]{32}$' THEN ${text}::uuid END`,
    exactSum: (column) => `SUM(${column})::text`,
    direction(descending, nullable) {
      if (descending) return nullable ? ' DESC NULLS LAST' : ' DESC';
      return nullable ? ' NULLS FIRST' : '';
    },
    forceIndexes: () => '',
    joinInOrder: 'JOIN',
    together: inOneStatement,
    upsert: onConflictUpdate(quoteColumn),
    tables: postgresTables(schema, table),
    search: {
      createTable: (name) => [
        `CREATE TABLE ${table(name)} (ordinal uuid CONSTRAINT ${partName('primary', name)} PRIMARY KEY, words text COLLATE "C" NOT NULL);\n` +
          `CREATE INDEX ${partName('words', name)} ON ${table(name)} USING gin (${WORDS})`,
      ],
      rowsOf: ordinalIn,
      match(name, words) {
        const [needed, choices] = [
          words.filter((any) => any.length === 1),
          words.filter((any) => any.length > 1),
        ];
        const lists = [
          ...(needed.length > 0 ? [['@>', needed.join(' ')]] : []),
          ...choices.map((any) => ['&&', any.join(' ')]),
        ];
        const tests = lists.map(([operator]) => `${WORDS} ${operator} string_to_array(?, ' ')`);
        return [
          `SELECT ordinal FROM ${table(name)} WHERE ${tests.join(' AND ')}`,
          lists.map(([, list]) => list),
        ];
      },
      encodeOrdinal: bytes,
    },
  };
}
