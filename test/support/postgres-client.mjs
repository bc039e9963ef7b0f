import pg from 'pg';

const PARSERS = {
  16: (flag) => Number(flag === 't'),
  20: Number,
  1082: String,
  1114: String,
  2950: (uuid) => Buffer.from(uuid.replaceAll('-', ''), 'hex'),
};
const types = { getTypeParser: (id) => PARSERS[id] ?? pg.types.getTypeParser(id) };

/** Tests write their SQL once: with backticks or bare camelCase names, `?` and `x'…'` for an id. */
function respell(statement, hasParams) {
  let count = 0;
  return statement.replaceAll(
    /"[^"]*"|\bx?'[^']*'|'[^']*'|`\w+`|\b[a-z_]+[A-Z]\w*|\?/g,
    (token) => {
      if (token === '?') return hasParams ? `$${++count}` : token;
      if (/^["']/.test(token)) return token;
      return token.startsWith("x'") ? token.slice(1) : `"${token.replaceAll('`', '')}"`;
    },
  );
}

/** A connection whose `query` takes and gives what those of the other databases do. */
export async function connectToPostgres(config) {
  const client = new pg.Client({
    types,
    ...(typeof config === 'string' ? { connectionString: config } : config),
  });
  // A test may end the connection. Its next query then fails.
  client.on('error', () => {});
  await client.connect();
  // pg wants one statement at a time.
  let last = Promise.resolve();
  return {
    query(statement, params = []) {
      const result = last.then(() => client.query(respell(statement, params.length > 0), params));
      last = result.then(
        () => {},
        () => {},
      );
      return result.then((results) => [results].flat().at(-1).rows);
    },
    end: () => client.end(),
  };
}
