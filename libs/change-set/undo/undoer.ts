import { Injectable } from '@nestjs/common';
import { AccessDeniedError, isSystem, Runtime } from 'nestjs-immutable/core';
import { ModelRegistry, type UndoCommand } from 'nestjs-immutable/model';
import type { Door } from '../doors/door.js';
import { Doors } from '../doors/doors.js';
import { optionalFlag } from '../input.js';
import { ChangeSetSettings } from '../settings.js';
import { Budget } from '../show/changes.js';
import { isAuthor, SetViewer } from '../show/set-viewer.js';
import { Recorder } from '../store/recorder.js';
import type { SetRecord } from '../store/set-state.js';
import { SetStore } from '../store/set-store.js';
import type { Place, UndoRequest, UndoResult } from '../types.js';
import { kindOf, ofAuthor, ofRevision, ofSet, type Selection } from './selection.js';
import { conflictError, UndoRun, type Report } from './undo-run.js';

const MAX_LISTED = 1000;

function addTo<T>(list: T[], budget = new Budget()): (item: T) => void {
  let hasRoom = true;
  return (item) => {
    if (hasRoom && list.push(item)) hasRoom = budget.spend(item) && list.length < MAX_LISTED;
  };
}

/** Undoes as the current session. */
@Injectable()
export class Undoer implements UndoCommand {
  constructor(
    private readonly runtime: Runtime,
    private readonly settings: ChangeSetSettings,
    private readonly models: ModelRegistry,
    private readonly store: SetStore,
    private readonly recorder: Recorder,
    private readonly viewer: SetViewer,
    private readonly doors: Doors,
  ) {}

  /** Without a set, it was a preview. */
  async undo(door: Door, request: UndoRequest): Promise<UndoResult & { set?: SetRecord }> {
    const result: UndoResult = { changes: [], conflicts: [], skipped: [] };
    const report = {
      conflict: addTo(result.conflicts),
      skip: addTo(result.skipped),
      change: request?.preview ? addTo(result.changes) : undefined,
    };
    const { set } = await this.carryOut(door, request, report, result.conflicts);
    return { ...result, set };
  }

  run(request: object, said: Parameters<UndoCommand['run']>[1]): ReturnType<UndoCommand['run']> {
    const report: Report = {
      conflict: (place) => said.left('conflict', place),
      skip: (skipped) => said.left(skipped.why, skipped),
      progress: (stage, records) => said.progress(stage, records),
    };
    return this.runtime.ai.system().run(async () => {
      const { set, run } = await this.carryOut(this.doors.open(false), request, report, [], true);
      return { id: set?.data.setId, records: run.records, conflicts: run.conflicts };
    });
  }

  private async carryOut(
    door: Door,
    request: UndoRequest,
    report: Report,
    conflicts: Place[],
    isCommand = false,
  ): Promise<{ run: UndoRun; set?: SetRecord }> {
    const { recorder, runtime } = this;
    const [preview, skipConflicts] = (['preview', 'skipConflicts'] as const).map((name) =>
      optionalFlag(name, request[name]),
    );
    const kind = kindOf(request);
    const reason = recorder.check(
      request.reason ?? recorder.reason?.text ?? (preview ? 'A preview' : undefined),
    );
    const unchecked = isSystem(runtime.context.requireSession('An undo'));
    const limit = door.fromClient ? this.settings.maxUndo : Infinity;
    const run = new UndoRun(
      door,
      await this.select(door, kind, request),
      { skipConflicts, limit, unchecked: unchecked && !door.fromClient },
      report,
    );
    const requireNoConflict = (): void => {
      if (run.conflicts > 0 && !skipConflicts) throw conflictError(run.conflicts, conflicts);
    };

    await recorder.withReason(reason, () => run.check());
    if (preview) return { run };
    requireNoConflict();
    if (isCommand && !run.database) return { run };
    const database = run.database ?? this.store.model.store.database;
    let set: SetRecord | undefined;
    await recorder.record(
      isCommand ? database.untimed : database,
      reason,
      async (open) => {
        if (run.database) await run.write(open);
        requireNoConflict();
      },
      async (closed) => (set = await recorder.create(reason, closed)),
    );
    return { run, set };
  }

  private async select(
    door: Door,
    kind: ReturnType<typeof kindOf>,
    request: UndoRequest,
  ): Promise<Selection> {
    const session = this.runtime.context.requireSession('An undo');
    if (kind === 'authorId') return ofAuthor(door, this.models, session, request);
    if (kind === 'revisionId') return ofRevision(door, request);
    const set = await this.store.get(request.changeSetId);
    await this.viewer.requireVisible(door, set);
    const refusal = (): Error =>
      new AccessDeniedError(session, 'this change set has changes that the session is not shown.');
    return ofSet(this.store, this.models, set, refusal, isAuthor(session, set));
  }
}
