import type { ImmutableCore } from 'nestjs-immutable';

/** A statement in one spelling, whatever the database. */
export function neutral(sql: string): string {
  return sql.startsWith('BEGIN ISOLATION') || sql === 'BEGIN IMMEDIATE'
    ? 'BEGIN'
    : sql.replaceAll('"public".', '').replaceAll('"', '`');
}

/** The SQL statements that `work` causes, in that spelling. */
export async function recordedSql(core: ImmutableCore, work: () => unknown): Promise<string[]> {
  const statements: string[] = [];
  const subscription = core.logs.subscribe(({ type, record }) => {
    if (type === 'dbQuery') statements.push(neutral(record.sql));
  });
  try {
    await work();
  } finally {
    subscription.unsubscribe();
  }
  return statements;
}
