import type { ImmutableCore } from 'nestjs-immutable';

/** The SQL statements that `work` causes. */
export async function recordedSql(core: ImmutableCore, work: () => unknown): Promise<string[]> {
  const statements: string[] = [];
  const subscription = core.logs.subscribe(({ type, record }) => {
    if (type === 'dbQuery') statements.push(record.sql);
  });
  try {
    await work();
  } finally {
    subscription.unsubscribe();
  }
  return statements;
}
