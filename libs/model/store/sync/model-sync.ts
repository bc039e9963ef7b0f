import { Logger } from '@nestjs/common';
import { ConfigurationError } from 'nestjs-immutable/core';
import {
  DuplicateKeyError,
  inTransaction,
  readWith,
  TableLimitError,
  type IndexDesign,
  type Sql,
  type TableFacts,
} from '#database';
import { BUILT_IN, type Column } from '../../definition/columns.js';
import type { Layout } from '../layout.js';
import { Reconciler } from '../reconcile.js';
import {
  scanRevisions,
  type Progress,
  type ScannedRevision,
  type ScanOptions,
} from '../revision-scan.js';
import { RevisionWriter } from '../revision-writer.js';
import { checkAdoption } from './adoption.js';
import { columnsIn, derivedBy } from './derived.js';
import { requireFit, requireSealed } from './fit-check.js';
import { MetaTable, stateName, type ModelState } from './meta-table.js';
import { revisionTableSteps } from './revision-table-steps.js';
import {
  columnSteps,
  MisfitError,
  missingIndexes,
  sameColumns,
  statement,
  tableSteps,
  type Step,
} from './step.js';

/** Writes that were under way during the last sync have lower positions than the last it saw. */
const OVERLAP = 1000;

const lacking = (wanted: readonly string[], present: readonly string[]): string[] =>
  wanted.filter((item) => !present.includes(item));

/** Works out, and carries out, what one model's tables need. */
export class ModelSync {
  private readonly name: string;
  private readonly writer: RevisionWriter;
  private readonly state: ModelState;

  constructor(
    private readonly sql: Sql,
    private readonly layout: Layout,
    state: ModelState | undefined,
  ) {
    this.name = layout.definition.name;
    this.writer = new RevisionWriter(layout);
    this.state = state ?? { derived: [], personal: [] };
  }

  async plan(): Promise<Step[]> {
    const steps = await this.steps().catch(this.explain);
    return steps.map((step) => ({
      ...step,
      apply: (progress) => step.apply(progress).catch(this.explain),
    }));
  }

  private async steps(): Promise<Step[]> {
    const { sql, layout, state } = this;
    const { dialect, definition, currentDesign, feedDesign, searchTable } = layout;
    const { tables } = dialect;
    const revisions = await tables.describe(sql, layout.revisionDesign);
    const current = await tables.describe(sql, currentDesign);
    const steps = revisionTableSteps(sql, layout, revisions);
    const adopts = revisions && !revisions.columns.has(layout.inRevisions(BUILT_IN.authorId));
    if (!revisions && !definition.has('data')) {
      new Logger('Immutable').warn(
        `Model ${this.name} has no data, so its ids do not cover its columns.`,
      );
    }

    const derived = [
      ...columnSteps(sql, tables, currentDesign, current),
      ...(feedDesign ? await tableSteps(sql, tables, feedDesign) : []),
    ];
    if (searchTable && !(await tables.describe(sql, { name: searchTable, columns: [] }))) {
      derived.push(...dialect.search.createTable(searchTable).map((text) => statement(sql, text)));
    }
    if (revisions && derived.length > 0 && lacking(derivedBy(layout), state.derived).length === 0) {
      // A derived table was dropped. Forget first, so that a crash cannot leave it empty for good.
      state.derived = [];
      steps.push({
        description: `-- Start the derived tables of ${this.name} anew`,
        apply: () => this.save({}),
      });
    }
    if (adopts) {
      const description = await checkAdoption(sql, this.writer, revisions);
      // The new tables come first: if the database refuses one, the original's is as it was.
      steps.unshift(...derived.splice(0), {
        description,
        apply: () => this.save({ adopted: true }),
      });
    }
    steps.push(...derived, ...this.personalSteps(revisions !== undefined));
    const missing = lacking(derivedBy(layout), state.derived);
    if (missing.length > 0 || !revisions) {
      const what = missing.map((item) => item.split(' [')[0]).join(', ');
      steps.push({
        description: `-- Fill from the revisions of ${this.name}: ${what}`,
        apply: (p) => this.fill(p),
      });
    }
    return [...steps, ...this.currentIndexSteps(current)];
  }

  /** Derives what older instances left out of the rows that they wrote since the last sync. */
  async catchUp(progress?: Progress): Promise<void> {
    const { checkedThrough, derived } = this.state;
    // What this model no longer derives goes stale from now on, and must be filled if it returns.
    if (lacking(derived, derivedBy(this.layout)).length > 0)
      await this.save({ derived: derivedBy(this.layout) });
    if (checkedThrough === undefined) return;
    await this.reconcile(
      { after: Math.max(0, checkedThrough - OVERLAP) },
      progress,
      async (batch, reconciler) => {
        // An older revision would reach consumers after a newer one, so only latest ones are added.
        await reconciler.addMissingToFeed(batch.filter((row) => row.isLatest));
        await this.save({ checkedThrough: batch.at(-1)!.n });
      },
    );
  }

  private async fill(progress?: Progress): Promise<void> {
    const derived = derivedBy(this.layout);
    const { filling } = this.state;
    let after = filling && lacking(derived, filling.derived).length === 0 ? filling.after : 0;
    const extendsModel = this.state.derived.length > 0 || this.state.adopted;
    const known = columnsIn(this.state.derived);
    const fresh = columnsIn(lacking(derived, this.state.derived));
    // An adopted table's own columns were judged before it was touched.
    const isNew = ({ name }: Column): boolean =>
      !this.state.adopted || (this.state.derived.length > 0 && fresh.includes(name));
    const redefined = fresh.filter((name) => known.includes(name));
    await this.reconcile(
      { after, coercing: true, redefined },
      progress,
      async (batch, reconciler) => {
        for (const row of batch) requireFit(this.name, row, isNew);
        await reconciler.addMissingToFeed(batch);
        await this.save({ filling: { derived, after: (after = batch.at(-1)!.n) } });
      },
    );
    await this.save({
      derived,
      filling: undefined,
      checkedThrough: extendsModel || after > 0 ? after : undefined,
    });
  }

  private async reconcile(
    options: ScanOptions,
    progress: Progress | undefined,
    finish: (batch: ScannedRevision[], reconciler: Reconciler) => Promise<void>,
  ): Promise<void> {
    const reconciler = new Reconciler(this.sql, this.writer);
    let done = 0;
    for await (const batch of scanRevisions(readWith(this.sql), this.writer, options)) {
      await inTransaction(this.sql, this.layout.dialect.begin.writing, async () => {
        await reconciler.restoreCurrent(batch);
        await reconciler.fillColumns(batch);
        await finish(batch, reconciler);
      });
      progress?.(this.name, (done += batch.length));
    }
  }

  private personalSteps(hasRevisions: boolean): Step[] {
    const { personal = [], acceptPlaintextPersonal } = this.layout.definition.spec;
    const [unmarked] = lacking(this.state.personal, personal);
    if (unmarked && hasRevisions) {
      throw new ConfigurationError(
        `${this.name}.${unmarked} is stored encrypted, so it has to stay personal.`,
      );
    }
    const added = lacking(personal, this.state.personal);
    if (added.length === 0 && !unmarked) return [];
    const apply = async (): Promise<void> => {
      if (!acceptPlaintextPersonal) await this.refusePlaintext(added);
      await this.save({ personal: [...personal] });
    };
    return [{ description: `-- Mark as personal in ${this.name}: ${added.join(', ')}`, apply }];
  }

  private async refusePlaintext(fields: readonly string[]): Promise<void> {
    for await (const batch of scanRevisions(readWith(this.sql), this.writer)) {
      for (const row of batch) requireSealed(this.name, row, fields);
    }
  }

  private currentIndexSteps(facts: TableFacts | undefined): Step[] {
    const { currentDesign: design, dialect } = this.layout;
    const declared = (name: string): boolean =>
      design.columns.some((column) => column.name === name);
    const obsolete = facts?.indexes.find(
      (index) =>
        index.unique &&
        index.columns.every(declared) &&
        !design.indexes.some((wanted) => wanted.unique && sameColumns(wanted, index)),
    );
    if (obsolete) {
      throw new ConfigurationError(
        `${obsolete.columns.slice(1).join(' and ')} of ${this.name} is no longer declared unique. ` +
          `Sync drops nothing; to confirm, run: ${dialect.tables.dropIndex(design.name, obsolete.name)}`,
      );
    }
    return missingIndexes(design, facts).map((index) => this.indexStep(index));
  }

  private indexStep(index: IndexDesign): Step {
    const { dialect, currentDesign } = this.layout;
    const step = statement(this.sql, dialect.tables.createIndex(currentDesign, index));
    const explain = (error: unknown): never => {
      if (!(error instanceof DuplicateKeyError)) throw error;
      throw new MisfitError(
        `${index.columns.slice(1).join(' and ')} of ${this.name} cannot become unique: live records share a value. ` +
          'Start without "unique", change or delete those records, and add it again.',
        [`unique ${index.columns[1]}`],
      );
    };
    return { ...step, apply: () => step.apply().catch(explain) };
  }

  private readonly explain = (cause: unknown): never => {
    const { columns } = this.layout.definition;
    const error =
      cause instanceof TableLimitError
        ? new MisfitError(
            `Model ${this.name} has ${columns.length} columns, and exceeds ${cause.limit}. ` +
              'A property needs a column only to be filtered or sorted by.',
            columns.map(({ name }) => `column ${name}`).reverse(),
            { cause },
          )
        : cause;
    throw error instanceof MisfitError ? Object.assign(error, { model: this.name }) : error;
  };

  private save(changes: Partial<ModelState>): Promise<void> {
    return new MetaTable(this.sql, this.layout.dialect).write(
      stateName(this.name),
      Object.assign(this.state, changes),
    );
  }
}
