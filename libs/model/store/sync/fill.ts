import { inTransaction, readWith, type Sql } from '#database';
import type { Column } from '../../definition/columns.js';
import type { ModelState } from '../meta-table.js';
import { Reconciler } from '../reconcile.js';
import {
  scanRevisions,
  type Progress,
  type ScannedRevision,
  type ScanOptions,
} from '../revision-scan.js';
import type { RevisionWriter } from '../revision-writer.js';
import { columnsIn, derivedBy, lacking } from './derived.js';
import { requireFit } from './fit-check.js';

/** Writes that were under way during the last sync have lower positions than the last it saw. */
const OVERLAP = 1000;

/** Derives a model's columns, search words and feed from its revisions, in batches that resume. */
export class Fill {
  constructor(
    private readonly sql: Sql,
    private readonly writer: RevisionWriter,
    private readonly state: ModelState,
    private readonly save: (changes: Partial<ModelState>) => Promise<void>,
  ) {}

  /** From all revisions. `revalued` are the columns to which an upgrade gives other values. */
  async all(revalued: readonly string[], progress?: Progress): Promise<void> {
    const { state } = this;
    const derived = derivedBy(this.writer.layout);
    const { filling } = state;
    let after = filling && lacking(derived, filling.derived).length === 0 ? filling.after : 0;
    const extendsModel = state.derived.length > 0 || state.adopted;
    const [known, fresh] = [columnsIn(state.derived), columnsIn(lacking(derived, state.derived))];
    // An adopted table's own columns were judged before it was touched.
    const isNew = ({ name, array }: Column): boolean =>
      array || !state.adopted || (state.derived.length > 0 && fresh.includes(name));
    const redefined = [...revalued, ...fresh.filter((name) => known.includes(name))];
    await this.reconcile(
      { after, filling: true, redefined },
      progress,
      async (batch, reconciler) => {
        for (const row of batch) requireFit(this.writer.name, row, isNew);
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

  /** What older instances left out of the rows that they wrote since the last sync. */
  async catchUp(progress?: Progress): Promise<void> {
    const { checkedThrough, derived } = this.state;
    const wanted = derivedBy(this.writer.layout);
    // What this model no longer derives goes stale from now on, and must be filled if it returns.
    if (lacking(derived, wanted).length > 0) await this.save({ derived: wanted });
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

  private async reconcile(
    options: ScanOptions,
    progress: Progress | undefined,
    finish: (batch: ScannedRevision[], reconciler: Reconciler) => Promise<void>,
  ): Promise<void> {
    const { sql, writer } = this;
    const reconciler = new Reconciler(sql, writer);
    let done = 0;
    for await (const batch of scanRevisions(readWith(sql), writer, options)) {
      await inTransaction(sql, writer.layout.dialect.begin.writing, async () => {
        await reconciler.restoreCurrent(batch);
        await reconciler.fillColumns(batch);
        await reconciler.restoreArrays(batch);
        await finish(batch, reconciler);
      });
      progress?.(writer.name, (done += batch.length));
    }
  }
}
