import { BoundedMap, type Frame } from 'nestjs-immutable/core';
import type { Database } from './database.js';
import type { Param, Purpose, Row, Sql } from './driver.js';

type Role = Extract<Purpose, 'read' | 'replica'>;

interface Batch {
  readonly statement: string;
  /** One list of parameters for each distinct question. */
  readonly questions: (readonly Param[])[];
  readonly callers: (Frame | undefined)[];
  readonly answers: Promise<Row[][]>;
}

const LOOKUPS_AT_ONCE = 16;

const UNION_CHARACTERS = 4 * 1024 * 1024;

/** Far cheaper than JSON, which writes each byte of an id as a number. */
function keyOf(params: readonly Param[]): string {
  let key = '';
  for (const param of params)
    key += `\0${Buffer.isBuffer(param) ? `x${param.toString('hex')}` : JSON.stringify(param)}`;
  return key;
}

/**
 * Lets reads that arrive together share a round trip: equal ones share the statement, and lookups
 * by key are sent as one. A read joins only a statement that has not been sent yet, so it never
 * sees an older state than it would have alone.
 */
export class ReadQueue {
  private readonly open = new Map<string, Batch>();
  private readonly unions = new BoundedMap<string>(UNION_CHARACTERS);
  private gathering?: Promise<void>;

  constructor(private readonly database: Database) {}

  /** A `lookup` is cheap, and has no order or limit. The rows may be shared, so do not change them. */
  async read(
    statement: string,
    params: readonly Param[],
    role: Role,
    lookup: boolean,
  ): Promise<Row[]> {
    const { database } = this;
    const combines = lookup && database.dialect.combinesLookups;
    const key = role + statement + (combines ? '' : keyOf(params));
    database.admit();
    try {
      const batch = this.open.get(key) ?? this.start(key, statement, role);
      batch.callers.push(database.runtime.context.frame);
      if (combines || batch.questions.length === 0) batch.questions.push(params);
      const index = batch.questions.length - 1;
      if (batch.questions.length === LOOKUPS_AT_ONCE) this.open.delete(key);
      return (await batch.answers)[index];
    } finally {
      database.leave();
    }
  }

  private start(key: string, statement: string, role: Role): Batch {
    const close = (): void => {
      if (this.open.get(key) === batch) this.open.delete(key);
    };
    const send = async (sql: Sql): Promise<Row[][]> => {
      close();
      if (batch.questions.length > 1) return this.lookUpAll(sql, batch);
      return [(await sql(statement, batch.questions[0])).rows];
    };
    // After the requests that have already arrived, and no longer.
    this.gathering ??= new Promise((resolve) =>
      setImmediate(() => {
        this.gathering = undefined;
        resolve();
      }),
    );
    const answers = this.gathering.then(() =>
      this.database.withConnectionFor(batch.callers, send, role),
    );
    const batch: Batch = { statement, questions: [], callers: [], answers };
    answers.catch(close);
    this.open.set(key, batch);
    return batch;
  }

  /** Padded to a power of two, so that the server prepares few statements. NULL finds nothing. */
  private async lookUpAll(sql: Sql, { statement, questions }: Batch): Promise<Row[][]> {
    const count = 2 ** Math.ceil(Math.log2(questions.length));
    const params = ([] as Param[]).concat(...questions);
    while (params.length < count * questions[0].length) params.push(null);
    const answers = questions.map((): Row[] => []);
    for (const row of (await sql(this.union(statement, count), params)).rows)
      answers[Number(row.shift())]?.push(row);
    return answers;
  }

  /** Each row starts with the number of the question that it answers. */
  private union(statement: string, count: number): string {
    const key = count + statement;
    let union = this.unions.get(key);
    if (!union) {
      const part = (index: number): string => `SELECT ${index},${statement.slice('SELECT'.length)}`;
      union = Array.from({ length: count }, (_, index) => part(index)).join(' UNION ALL ');
      this.unions.set(key, union, union.length);
    }
    return union;
  }
}
