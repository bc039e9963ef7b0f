import { HttpError, invalid } from 'nestjs-immutable/core';
import { SeenValues, type Database, type PlainRecord } from 'nestjs-immutable/model';
import type { Door } from '../doors/door.js';
import type { OpenSet } from '../store/open-set.js';
import type { Place, ShownChange, Skipped } from '../types.js';
import { Planner, type Plan } from './planner.js';
import { about, nameOf, requireAtMost, type Selection, type Target } from './selection.js';
import { UndoWriter } from './undo-writer.js';
import { previewOf, refusalOf, waysOf, type Way } from './ways.js';

/** Gets what an undo finds, as it finds it, so that the undo itself keeps none of it. */
export interface Report {
  conflict(place: Place): void;
  skip(skipped: Skipped): void;
  change?: (change: ShownChange) => void;
  progress?(stage: 'checking' | 'undoing', records: number): void;
}

export interface UndoOptions {
  readonly skipConflicts: boolean;
  /** How many revisions it may take back. */
  readonly limit: number;
  /** The session passes every rule, so there is nothing to ask. */
  readonly unchecked: boolean;
}

/** One undo: a pass that checks every record and runs no hook, and then one that writes. */
export class UndoRun {
  /** Where the records are that have something to be written. */
  database?: Database;
  records = 0;
  conflicts = 0;
  private readonly planner: Planner;
  /** Each record that may be written, with the number of the way to do it. */
  private readonly admitted = new SeenValues();
  private readonly reported = new SeenValues();

  constructor(
    private readonly door: Door,
    private readonly selection: Selection,
    private readonly options: UndoOptions,
    private readonly report: Report,
  ) {
    this.planner = new Planner(selection, door.fromClient);
  }

  async check(): Promise<void> {
    if (this.options.limit < Infinity) await requireAtMost(this.selection, this.options.limit);
    for await (const target of this.targets('checking')) {
      const plan = await this.planner.plan(target);
      if (plan) await this.admit(plan);
    }
  }

  /** Call it as the work of the set. */
  async write(set: OpenSet): Promise<void> {
    const { door, planner, admitted, options } = this;
    planner.ownSetId = set.id;
    const writer = new UndoWriter(
      door,
      set,
      planner,
      admitted,
      options.skipConflicts,
      (conflicts, subject) => this.note(conflicts, subject),
    );
    await writer.write((only) => this.targets(only ?? 'undoing'));
    this.records = writer.records;
  }

  /** Each record once: all of them, as a stage that reports its progress, or only some. */
  private async *targets(
    which: 'checking' | 'undoing' | ((originalId: string) => boolean),
  ): AsyncGenerator<Target> {
    const seen = new SeenValues();
    let count = 0;
    for await (const { model, originalId } of this.selection.revisions()) {
      if ((typeof which === 'function' && !which(originalId)) || !seen.add(originalId)) continue;
      yield { model, originalId };
      if (typeof which === 'string') this.report.progress?.(which, ++count);
    }
  }

  private async admit(plan: Plan): Promise<void> {
    const { door, selection, options, report } = this;
    // What comes back with its parent needs no permission of its own.
    const ways = await waysOf(plan.awaitsParent ? { ...plan, deleted: true } : plan);
    if (ways[0].steps.length + plan.conflicts.length + plan.skipped.length === 0)
      return void this.admitted.add([plan.originalId, 0]);
    let refused: [Way, Error] | undefined;
    for (const [index, way] of ways.entries()) {
      const isAsked = !options.unchecked || report.change;
      const shown = isAsked
        ? await door.show(way.model, way.needs)
        : new Map<string, PlainRecord>();
      // Deleting or undeleting what one has written oneself tells nothing new.
      const isKnown =
        selection.isOwn && plan.restored.length === 0 && door.models.includes(way.model);
      if (isAsked && !isKnown && !way.needs.every((id) => shown.has(id))) continue;
      const refusal = options.unchecked ? undefined : await refusalOf(door, way);
      if (refusal) {
        refused ??= [way, refusal];
        continue;
      }
      this.admitted.add([plan.originalId, index]);
      this.note(plan.conflicts, way);
      for (const skipped of plan.skipped) report.skip({ ...nameOf(way), ...skipped });
      if (report.change) previewOf(plan, way, shown).forEach(report.change);
      if (way.steps.length > 0) this.countIn(way);
      return;
    }
    // What hooks wrote is the app's own business, and they run again.
    const isIndirect = selection.isIndirect?.(plan.originalId);
    if (refused && isIndirect) report.skip({ ...nameOf(refused[0]), path: '', why: 'denied' });
    else if (refused) throw about(...refused);
    else if (selection.unseen && !isIndirect) throw selection.unseen();
  }

  private countIn({ model }: Way): void {
    this.records++;
    if ((this.database ??= model.store.database) === model.store.database) return;
    throw invalid(
      'model',
      'is required: these writes are in several databases, and a change set spans one',
    );
  }

  private note(conflicts: readonly string[], subject: Target): void {
    for (const path of conflicts) {
      if (!this.reported.add([subject.originalId, path])) continue;
      this.conflicts++;
      this.report.conflict({ ...nameOf(subject), path });
    }
  }
}

export function conflictError(count: number, conflicts: readonly Place[]): HttpError {
  const what = count === 1 ? 'A value has' : `${count} values have`;
  return new HttpError(409, `${what} been changed since. With skipConflicts, the rest is undone`, {
    conflicts,
  });
}
