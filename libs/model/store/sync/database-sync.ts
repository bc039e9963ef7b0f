import { ConfigurationError, HttpError, randomId } from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, type Database, type Sql } from '#database';
import type { Layout } from '../layout.js';
import type { Progress } from '../revision-scan.js';
import { ENTRY_TABLE, KEY_TABLE, META_TABLE } from '../shared-tables.js';
import { marksAwaitingSync } from './derived.js';
import { COPYING, MetaTable, stateName, type ModelState } from './meta-table.js';
import { ModelSync } from './model-sync.js';
import { statement, tableSteps, type Step } from './step.js';

/** Raise it only together with a tested migration from every earlier format. */
export const STORAGE_FORMAT = 1;

/** A statement that the database refuses twice is, as a rule, one that the account may not run. */
function refusalOf(step: string, cause: unknown): unknown {
  if (step.startsWith('--') || step === 'catching up' || cause instanceof HttpError) return cause;
  return new ConfigurationError(
    `Sync could not run ${step.split(' (', 1)[0]}: ${messageOf(cause)}. The account that syncs has to be allowed to create and alter tables there.`,
    { cause },
  );
}

/** Makes one database fit the models that live in it. */
export class DatabaseSync {
  constructor(
    private readonly database: Database,
    private readonly layouts: readonly Layout[],
  ) {}

  /** What `apply` would do. It changes nothing. */
  plan(): Promise<string[]> {
    return this.database.withConnection(async (sql) =>
      (await this.survey(sql)).steps.map((step) => step.description),
    );
  }

  apply(progress?: Progress): Promise<void> {
    return this.database.withConnection((unlocked) =>
      this.database.dialect.tables.withSyncLock(unlocked, async (sql) => {
        // The lock does not reach every instance on every database, nor across a cluster. So a
        // step can fail because another instance has just taken it; the next plan then lacks it.
        for (let failed: string | undefined; ; await sleep(Math.random() * 200)) {
          const { steps, models } = await this.survey(sql);
          let step: Step | undefined;
          try {
            for (step of steps) await step.apply(progress);
            step = undefined;
            for (const model of models) await model.catchUp(progress);
            return;
          } catch (error) {
            const current = step?.description ?? 'catching up';
            if (error instanceof ConfigurationError) throw error;
            if (current === failed) throw refusalOf(current, error);
            failed = current;
          }
        }
      }),
    );
  }

  markAdopted(modelName: string): Promise<void> {
    const { dialect } = this.database;
    return this.database.withConnection((unlocked) =>
      dialect.tables.withSyncLock(unlocked, async (sql) => {
        const meta = new MetaTable(sql, dialect);
        const state = (await meta.readAll()).get(stateName(modelName)) as ModelState;
        await meta.write(stateName(modelName), { ...state, adopted: true });
      }),
    );
  }

  /** For each model, the tentative marks that only a sync can bring into effect. */
  marksAwaitingSync(): Promise<[modelName: string, mark: string][]> {
    return this.database.withConnection(async (sql) => {
      const meta = await new MetaTable(sql, this.database.dialect).readAll();
      const awaiting: [string, string][] = [];
      for (const layout of this.layouts) {
        const { name } = layout.definition;
        const state = meta.get(stateName(name)) as ModelState | undefined;
        for (const mark of state ? await marksAwaitingSync(sql, layout, state) : [])
          awaiting.push([name, mark]);
      }
      return awaiting;
    });
  }

  /** What the database says of itself and of each model, after a sync. */
  async facts(): Promise<{ instanceId: string; isAdopted(modelName: string): boolean }> {
    const meta = await this.database.withConnection((sql) =>
      new MetaTable(sql, this.database.dialect).readAll(),
    );
    if (meta.has(COPYING)) {
      throw new ConfigurationError(
        'The database holds an unfinished copy. Let "nestjs-immutable copy" finish, or run it again.',
      );
    }
    return {
      instanceId: meta.get('instance') as string,
      isAdopted: (name) => (meta.get(stateName(name)) as ModelState | undefined)?.adopted === true,
    };
  }

  private async survey(sql: Sql): Promise<{ steps: Step[]; models: ModelSync[] }> {
    const { dialect } = this.database;
    const metaTable = new MetaTable(sql, dialect);
    const meta = await metaTable.readAll();
    const format = meta.get('format') as number | undefined;
    if (format !== undefined && !(format <= STORAGE_FORMAT)) {
      throw new ConfigurationError(
        `The database has storage format ${format}, and this version knows up to ${STORAGE_FORMAT}. Upgrade nestjs-immutable.`,
      );
    }
    const groundwork = (await dialect.tables.groundwork?.(sql)) ?? [];
    const steps = groundwork.map((text) => statement(sql, text));
    for (const table of [META_TABLE, KEY_TABLE, ENTRY_TABLE])
      steps.push(...(await tableSteps(sql, dialect.tables, table)));
    if (format === undefined) {
      const apply = async (): Promise<void> => {
        await metaTable.write('instance', randomId().slice(0, 12));
        await metaTable.write('format', STORAGE_FORMAT);
      };
      steps.push({ description: `-- Record storage format ${STORAGE_FORMAT}`, apply });
    }
    const models = this.layouts.map(
      (layout) =>
        new ModelSync(
          sql,
          layout,
          meta.get(stateName(layout.definition.name)) as ModelState | undefined,
        ),
    );
    for (const model of models) steps.push(...(await model.plan()));
    return { steps, models };
  }
}
