import type { Frame, Runtime } from 'nestjs-immutable/core';
import type { Sql } from './driver.js';

/** Parameters are never logged: they are users' data. */
export function logged(
  { log, context }: Runtime,
  execute: Sql,
  callers?: readonly (Frame | undefined)[],
): Sql {
  return (statement, params) => {
    const running = execute(statement, params);
    const operation = {
      type: 'dbQuery',
      name: statement.split(' ', 1)[0],
      fields: { sql: statement },
      summarise: ({ rows, changes }: Awaited<typeof running>) => ({ rows: rows.length, changes }),
    };
    for (const frame of callers ?? [context.frame]) {
      context.run(frame, () => log.trace(operation, () => running)).catch(() => undefined);
    }
    return running;
  };
}
