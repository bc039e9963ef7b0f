import { ConfigurationError } from 'nestjs-immutable/core';
import { copyTable, type CopyEnd, type Database, type TableDesign } from '#database';
import { feedTableOf, Layout } from '../layout.js';
import { rebuildCurrent } from '../reconcile.js';
import { RevisionWriter } from '../revision-writer.js';
import { ENTRY_TABLE, KEY_TABLE, REDACTION_TABLE } from '../shared-tables.js';
import { DatabaseSync } from './database-sync.js';
import { tableSteps } from './step.js';
import {
  COPYING,
  MetaTable,
  otherModels,
  redactedName,
  seenName,
  stateName,
  STORAGE_FORMAT,
  type Meta,
  type ModelState,
} from '../meta-table.js';

/** A database, and the models that live in it. */
export interface CopySource {
  readonly database: Database;
  readonly layouts: readonly Layout[];
}

export interface CopyReport {
  /** For each model, how many revisions were copied, and how many the source has gained since. */
  readonly models: { name: string; revisions: number; missed: number }[];
  /** The models, columns and feeds in the source that the application no longer declares. */
  readonly leftBehind: string[];
}

export type CopyProgress = (stage: string, rows: number) => unknown;

const SHARED_TABLES = [KEY_TABLE, ENTRY_TABLE];

/** A copy has two databases, and an error has to say which one it is about. */
export const blaming =
  (side: string) =>
  (cause: Error): never => {
    throw cause instanceof ConfigurationError
      ? new ConfigurationError(`${side}: ${cause.message}`, { cause })
      : cause;
  };

async function countRows({ sql, dialect }: CopyEnd, table: string): Promise<number> {
  return Number((await sql(`SELECT COUNT(*) FROM ${dialect.table(table)}`)).rows[0][0]);
}

/** Copies the data of one application into one database. It changes nothing in the sources. */
export class Copy {
  private readonly layouts: Layout[];
  private readonly report: CopyReport = { models: [], leftBehind: [] };

  constructor(
    private readonly sources: readonly CopySource[],
    private readonly target: Database,
    private readonly progress?: CopyProgress,
  ) {
    this.layouts = sources.flatMap(({ layouts }) =>
      layouts.map(({ definition }) => new Layout(definition, target.dialect)),
    );
  }

  async run(): Promise<CopyReport> {
    const { target, layouts, progress } = this;
    await this.onTarget((to) => this.requireEmpty(to));
    await new DatabaseSync(target, layouts).apply().catch(blaming('The target'));
    await this.onTarget(async (to) => {
      await new MetaTable(to.sql, to.dialect).write(COPYING, true);
      // What an interrupted copy has left.
      for (const table of this.tables) await to.sql(`DELETE FROM ${to.dialect.table(table)}`);
      for (const source of this.sources) await this.copyFrom(source, to);
    });
    for (const layout of layouts) {
      await rebuildCurrent(target, new RevisionWriter(layout), (name, done) =>
        progress?.(`${name}, indexing`, done),
      );
      await this.onTarget(async ({ sql, dialect }) =>
        dialect.tables.afterLoad?.(sql, layout.currentDesign),
      );
    }
    await this.onTarget(({ sql, dialect }) => new MetaTable(sql, dialect).delete(COPYING));
    await this.countMissed();
    return this.report;
  }

  private get tables(): string[] {
    const ofModels = this.layouts.flatMap((l) => [
      l.revisionTable,
      l.currentTable,
      l.searchTable,
      l.feedTable,
      l.definition.arrays.length > 0 ? l.arrayDesign.name : undefined,
    ]);
    return [...SHARED_TABLES.map(({ name }) => name), ...ofModels].filter(
      (name) => name !== undefined,
    );
  }

  /** Tables of the application's own may be there, and ours as long as they have no rows. */
  private async requireEmpty({ sql, dialect }: CopyEnd): Promise<void> {
    const refuse = (complaint: string): never => {
      throw new ConfigurationError(
        `The target is not empty: ${complaint}. Nothing was copied. Copy into a new database, on which the application has not run.`,
      );
    };
    const meta = await new MetaTable(sql, dialect).readAll();
    const [stranger] = otherModels(meta, this.layouts);
    if (stranger) refuse(`it has the model ${stranger}`);
    for (const name of meta.has(COPYING) ? [] : this.tables) {
      if (!(await dialect.tables.describe(sql, { name, columns: [] }))) continue;
      const { rows } = await sql(`SELECT 1 FROM ${dialect.table(name)} LIMIT 1`);
      if (rows.length > 0) refuse(`its table ${name} has rows`);
    }
  }

  /** In one snapshot, so that revisions, keys and the feed agree, even if the source is in use. */
  private copyFrom({ database, layouts }: CopySource, to: CopyEnd): Promise<void> {
    const { dialect } = database;
    return database.untimed.withConnection(async (sql) => {
      const from = { sql, dialect };
      try {
        for (const statement of dialect.begin.snapshot) await sql(statement);
        const meta = await new MetaTable(sql, dialect).readAll();
        this.report.leftBehind.push(
          ...otherModels(meta, this.layouts).map((name) => `the model ${name}`),
        );
        for (const layout of layouts) {
          await this.copyModel(layout, meta, from, to);
        }
        if (meta.get('format') === STORAGE_FORMAT)
          await new MetaTable(to.sql, to.dialect).raiseFormat();
        if (await dialect.tables.describe(sql, REDACTION_TABLE)) {
          for (const step of await tableSteps(to.sql, to.dialect.tables, REDACTION_TABLE))
            await step.apply();
          await this.copyRows(REDACTION_TABLE, from, to, REDACTION_TABLE.name, true);
        }
        // Several sources may have rows for one of these.
        for (const design of SHARED_TABLES)
          await this.copyRows(design, from, to, design.name, true);
      } finally {
        await sql('ROLLBACK').catch(() => undefined);
      }
    });
  }

  private async copyModel(layout: Layout, source: Meta, from: CopyEnd, to: CopyEnd): Promise<void> {
    const {
      definition: { name },
      revisionDesign,
      feedDesign,
    } = layout;
    const facts = await from.dialect.tables.describe(from.sql, revisionDesign);
    for (const column of facts!.columns.keys()) {
      if (revisionDesign.columns.some((designed) => designed.name === column)) continue;
      this.report.leftBehind.push(`the column ${name}.${column}`);
    }
    const revisions = await this.copyRows(revisionDesign, from, to, name);
    if (feedDesign) await this.copyRows(feedDesign, from, to, `${name}, feed`);
    else if (
      await from.dialect.tables.describe(from.sql, { name: feedTableOf(name), columns: [] })
    ) {
      this.report.leftBehind.push(`the feed of ${name}`);
    }
    this.report.models.push({ name, revisions, missed: 0 });

    const meta = new MetaTable(to.sql, to.dialect);
    const synced = (await meta.readAll()).get(stateName(name)) as ModelState;
    const {
      derived: _derived,
      filling: _filling,
      ...state
    } = source.get(stateName(name)) as ModelState;
    await meta.write(stateName(name), { ...synced, ...state });
    for (const key of [seenName(name), redactedName(name)])
      if (source.has(key)) await meta.write(key, source.get(key));
  }

  private async copyRows(
    design: TableDesign,
    from: CopyEnd,
    to: CopyEnd,
    stage: string,
    merge = false,
  ): Promise<number> {
    let done = 0;
    for await (done of copyTable(design, from, to, { merge })) await this.progress?.(stage, done);
    const [expected, found] = [
      await countRows(from, design.name),
      await countRows(to, design.name),
    ];
    if (merge ? found >= expected : found === expected) return done;
    throw new ConfigurationError(
      `Table ${design.name} has ${expected} rows, and its copy ${found}. Stop whatever else uses the target, and copy again.`,
    );
  }

  private async countMissed(): Promise<void> {
    for (const { database, layouts } of this.sources) {
      for (const { definition, revisionTable, dialect } of layouts) {
        const model = this.report.models.find(({ name }) => name === definition.name)!;
        const now = await database.untimed.withConnection((sql) =>
          countRows({ sql, dialect }, revisionTable),
        );
        model.missed = now - model.revisions;
      }
    }
  }

  private onTarget(work: (to: CopyEnd) => Promise<unknown>): Promise<unknown> {
    return this.target.withConnection((sql) => work({ sql, dialect: this.target.dialect }));
  }
}
