/** Every row of every table. It sees uncommitted rows, so a transaction left open shows too. */
export async function snapshot(server, database) {
  const connection = await server.connect(database.name);
  try {
    await connection.query('SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED');
    const tables = {};
    for (const [name] of (await connection.query('SHOW TABLES'))[0].map(Object.values)) {
      [tables[name]] = await connection.query(`SELECT * FROM ${name} ORDER BY 1`);
    }
    return tables;
  } finally {
    await connection.end();
  }
}

/** By table, leaving out those whose size is the same. */
export function rowsAdded(before, after) {
  const growth = Object.keys(after).map((name) => [name, after[name].length - before[name].length]);
  return Object.fromEntries(growth.filter(([, rows]) => rows !== 0));
}
