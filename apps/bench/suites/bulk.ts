import { articleNumber, OWNER } from '../articles.js';
import { describeEngine } from '../databases.js';
import { startInProcess, timeInTurns, timesAsLong } from '../in-process.js';
import { median } from '../load/statistics.js';
import type { Suite } from '../options.js';
import { fraction, printHeading, printTable, times, whole } from '../report.js';

/** The hand-written contender's table. */
const PLAIN_TABLE = `CREATE TABLE plain (
  id int AUTO_INCREMENT PRIMARY KEY, title varchar(200) NOT NULL, body text NOT NULL,
  category varchar(255) NOT NULL, \`rank\` int NOT NULL, accountId varchar(32) NOT NULL,
  writeTime datetime(6) NOT NULL, KEY (category, \`rank\`), KEY (accountId), KEY (writeTime))`;

export const bulk: Suite = async ({ pool, records = 1000, rounds = 15 }) => {
  const { articles, connection } = await startInProcess(pool);
  await connection.query(PLAIN_TABLE);
  let next = 0;
  const fresh = () => Array.from({ length: records }, () => articleNumber(next++));
  const works = {
    'one INSERT': () =>
      connection.query(
        'INSERT INTO plain (title, body, category, `rank`, accountId, writeTime) VALUES ?',
        [fresh().map((article) => [...(Object.values(article) as unknown[]), OWNER, new Date()])],
      ),
    createMany: () => articles.createMany(fresh()),
    import: () => articles.import(fresh()),
  };
  const taken = await timeInTurns(Object.values(works), rounds, 0);
  printHeading(
    'In bulk',
    `${await describeEngine('mariadb')}; ${whole(records)} records a call; medians of ${rounds} rounds`,
  );
  printTable(
    ['Work', 'ms', '÷ one INSERT'],
    Object.keys(works).map((name, index) => [
      name,
      fraction(median(taken[index])),
      times(timesAsLong(taken[index], taken[0])),
    ]),
  );
};
