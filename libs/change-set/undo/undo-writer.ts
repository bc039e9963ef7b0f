import { pathKeys, ValidationError } from 'nestjs-immutable/core';
import { ConflictError, DeadlockError, NotFoundError, SeenValues } from 'nestjs-immutable/model';
import type { Door } from '../doors/door.js';
import type { OpenSet } from '../store/open-set.js';
import type { Path } from '../values.js';
import type { Narrowing, Plan, Planner } from './planner.js';
import { about, type Target } from './selection.js';
import { waysOf, type Way } from './ways.js';

/** A record whose write failed, and may succeed once others are written. */
interface Waiting extends Target {
  error: Error;
  depth: number;
}

/** The selected records, or those of them that pass the test. */
type Targets = (only?: (originalId: string) => boolean) => AsyncIterable<Target>;

/**
 * Parents come back before the children that their cascade brings with them, and go only when all
 * that has to point elsewhere does.
 */
type Stage = 'values' | 'children' | 'parents';

function mayPass(error: unknown): error is Error {
  if (error instanceof ConflictError) return !(error instanceof DeadlockError);
  return error instanceof NotFoundError || error instanceof ValidationError;
}

/** Writes an undo in an order that references and unique values allow. Each attempt plans anew. */
export class UndoWriter {
  /** How many have been written. */
  records = 0;
  private readonly written = new SeenValues();
  private stage: Stage = 'values';
  private readonly postponed: Partial<Record<Stage, SeenValues>> = {};
  private readonly waiting = new Map<string, Waiting>();

  constructor(
    private readonly door: Door,
    private readonly set: OpenSet,
    private readonly planner: Planner,
    /** Each record that may be written, with the number of the way to do it. */
    private readonly admitted: SeenValues,
    private readonly skipConflicts: boolean,
    private readonly onConflicts: (paths: readonly string[], subject: Target) => void,
  ) {}

  async write(targets: Targets): Promise<void> {
    await this.writeAll(targets());
    for (const stage of ['children', 'parents'] as const) {
      this.stage = stage;
      const due = this.postponed[stage];
      if (due) await this.writeAll(targets((id) => due.has(id)));
    }
    while (this.waiting.size > 0 && (await this.stepBack())) await this.retry();
    // A hook or a cascade may have moved what had been put back, such as a count.
    const moved = this.set.writtenIndirectly;
    if (moved) await this.writeAll(targets((id) => moved.has(id)));
    for (const one of this.waiting.values()) await this.giveUp(one);
  }

  private async writeAll(targets: AsyncIterable<Target>): Promise<void> {
    for await (const target of targets) await this.writeOrWait(target);
    await this.retry();
  }

  private async retry(): Promise<void> {
    for (let before = Infinity; this.waiting.size > 0 && this.waiting.size < before;) {
      before = this.waiting.size;
      // From either end in turn, so that a chain in any order takes few rounds.
      for (const one of [...this.waiting.values()].toReversed()) await this.writeOrWait(one);
    }
  }

  private async writeOrWait(target: Target | Waiting): Promise<void> {
    this.waiting.delete(target.originalId);
    const error = await this.attempt(target);
    if (error) this.waiting.set(target.originalId, { depth: 0, ...target, error });
  }

  /** Two records that swapped a unique value did so through a third value, which is the way back too. */
  private async stepBack(): Promise<boolean> {
    for (const one of this.waiting.values()) {
      if (!(one.error instanceof ConflictError && one.error.columns)) continue;
      const { count = 0 } = (await this.wayFor(one))?.plan ?? {};
      for (let depth = one.depth + 1; depth < count; depth++) {
        if (await this.attempt(one, { depth })) continue;
        one.depth = depth;
        return true;
      }
    }
    return false;
  }

  /** What still fails is a conflict: its unique value is taken, or what it points at is gone. */
  private async giveUp(one: Waiting): Promise<void> {
    const blocked: Path[] = [];
    for (let error: Error | undefined = one.error; error;) {
      const paths: Path[] = this.pathsIn(one, error).filter(
        (path) => !blocked.some((other) => other.join() === path.join()),
      );
      blocked.push(...paths);
      const mayGoOn = paths.length > 0 && paths.every((path) => path.length > 0);
      if (!mayGoOn) this.onConflicts([''], (await this.wayFor(one))?.way ?? one);
      error = mayGoOn ? await this.attempt(one, { blocked }) : undefined;
    }
  }

  private pathsIn(target: Target, error: Error): Path[] {
    const { definition, references } = target.model;
    if (error instanceof ConflictError)
      return (error.columns ?? []).map((name) => definition.queryable.get(name)?.path ?? []);
    if (!(error instanceof ValidationError)) return [];
    const isReference = error.errors.every(({ path }) =>
      references.some(({ column }) => column.path.join('.') === path),
    );
    if (!isReference && !this.skipConflicts) throw about(target, error);
    return error.errors.map(({ path }) => (path ? pathKeys(path).slice(0, 1) : []));
  }

  private async wayFor(
    { model, originalId }: Target,
    narrowing?: Narrowing,
  ): Promise<{ plan: Plan; way: Way } | undefined> {
    const plan = await this.planner.plan({ model, originalId }, narrowing);
    const way =
      plan && (await waysOf(plan)).find((_way, index) => this.admitted.has([originalId, index]));
    return way && { plan, way };
  }

  private postpone({ originalId }: Target, stage: Stage): void {
    (this.postponed[stage] ??= new SeenValues()).add(originalId);
  }

  /** Gives the error if the record has to wait. */
  private async attempt(target: Target, narrowing?: Narrowing): Promise<Error | undefined> {
    const found = await this.wayFor(target, narrowing);
    if (!found) return undefined;
    const { plan, way } = found;
    if (narrowing?.depth === undefined) this.onConflicts(plan.conflicts, way);
    if (plan.awaitsParent && this.stage === 'values') {
      this.postpone(target, 'children');
      return undefined;
    }
    const isEarly = this.stage !== 'parents' && way.model.dependents.length > 0;
    const steps = way.steps.filter(({ action }) => !(isEarly && action === 'delete'));
    if (steps.length < way.steps.length) this.postpone(target, 'parents');
    if (steps.length === 0) return undefined;
    try {
      await way.model.store.database.transaction(async () => {
        for (const step of steps) await this.door.write(step);
      });
    } catch (error) {
      if (mayPass(error)) return error;
      throw about(way, error);
    }
    if (this.written.add(target.originalId)) this.records++;
    await this.set.spill();
    return undefined;
  }
}
