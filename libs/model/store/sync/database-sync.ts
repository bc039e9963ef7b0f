import { Logger } from '@nestjs/common';
import { canonicalJson, ConfigurationError, HttpError, randomId } from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UnavailableError, type Database, type Sql } from '#database';
import { withFieldsOf, type SeenFields } from '../../definition/field-memory.js';
import type { Layout } from '../layout.js';
import type { Progress } from '../revision-scan.js';
import { ENTRY_TABLE, KEY_TABLE, META_TABLE } from '../shared-tables.js';
import { marksAwaitingSync } from './derived.js';
import {
  COPYING,
  MetaTable,
  seenName,
  stateName,
  STORAGE_FORMAT,
  withMaintenanceLock,
  type Meta,
  type ModelState,
} from '../meta-table.js';
import { ModelSync } from './model-sync.js';
import { optionalIndexSteps } from './revision-table-steps.js';
import { statement, tableSteps, type Step } from './step.js';

/** A database stays in this format until it holds something that needs a later one. */
const FIRST_FORMAT = 1;

/** A statement that the database refuses twice is, as a rule, one that the account may not run. */
function refusalOf(step: string, cause: unknown): unknown {
  if (step.startsWith('--') || step === 'catching up' || cause instanceof HttpError) return cause;
  return new ConfigurationError(
    `Sync could not run ${step.split(' (', 1)[0]}: ${messageOf(cause)}. The account that syncs has to be allowed to create and alter tables there.`,
    { cause },
  );
}

function doWithout({ description }: Step): (error: unknown) => void {
  return (error) => {
    if (error instanceof UnavailableError) throw error;
    new Logger('Immutable').warn(
      `Sync goes on without "${description}", which is only for speed: ${messageOf(error)}`,
    );
  };
}

/** Makes one database fit the models that live in it. */
export class DatabaseSync {
  constructor(
    private readonly database: Database,
    private readonly layouts: readonly Layout[],
    private readonly exclusive = false,
    /** The application has the module for them. */
    private readonly changeSets = false,
  ) {}

  /** What `apply` would do. It changes nothing. */
  plan(): Promise<Step[]> {
    return this.database.withConnection(async (sql) => (await this.survey(sql)).steps);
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
            for (step of steps)
              await step.apply(progress).catch(step.optional ? doWithout(step) : undefined);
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
    return this.editMeta(async (table, meta) => {
      await table.raiseFormat();
      await table.write(stateName(modelName), {
        ...(meta.get(stateName(modelName)) as ModelState),
        adopted: true,
      });
      await table.announce();
    });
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

  /** Adds to what is known of each model's fields. No boot depends on it, so it is no step. */
  remember(hiddenIn: (modelName: string) => ReadonlySet<string>): Promise<void> {
    return this.editMeta(async (table, meta) => {
      for (const { definition } of this.layouts) {
        const before = meta.get(seenName(definition.name)) as SeenFields | undefined;
        const seen = withFieldsOf(definition, hiddenIn(definition.name), before);
        if (canonicalJson(seen) === canonicalJson(before)) continue;
        await table.write(seenName(definition.name), seen);
        await table.announce();
      }
    });
  }

  /** What the database says of itself and of each model. */
  async meta(): Promise<Meta> {
    const meta = await this.database.withConnection((sql) =>
      new MetaTable(sql, this.database.dialect).readAll(),
    );
    if (meta.has(COPYING)) {
      throw new ConfigurationError(
        'The database holds an unfinished copy. Let "nestjs-immutable copy" finish, or run it again.',
      );
    }
    return meta;
  }

  private editMeta(edit: (table: MetaTable, meta: Meta) => Promise<void>): Promise<void> {
    const { dialect } = this.database;
    return withMaintenanceLock(this.database, async (sql) => {
      const table = new MetaTable(sql, dialect);
      await edit(table, await table.readAll());
    });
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
        await metaTable.write('format', FIRST_FORMAT);
      };
      steps.push({ description: `-- Record storage format ${FIRST_FORMAT}`, apply });
    }
    const cascades = this.layouts.some(({ definition: { spec } }) =>
      Object.values(spec.relations ?? {}).some(({ onDelete }) => onDelete === 'cascade'),
    );
    const need = this.changeSets ? 'change sets' : cascades && 'cascades';
    if (need && format !== STORAGE_FORMAT)
      steps.push({
        description: `-- Record storage format ${STORAGE_FORMAT}, for ${need}`,
        apply: () => metaTable.raiseFormat(),
      });
    const models = this.layouts.map(
      (layout) =>
        new ModelSync(
          sql,
          layout,
          meta.get(stateName(layout.definition.name)) as ModelState | undefined,
          this.exclusive,
        ),
    );
    for (const model of models) steps.push(...(await model.plan()));
    for (const layout of this.layouts)
      steps.push(...(await optionalIndexSteps(sql, layout, this.changeSets, steps)));
    return { steps, models };
  }
}
