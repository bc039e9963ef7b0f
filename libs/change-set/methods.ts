import { Injectable } from '@nestjs/common';
import { Runtime, type MethodFunction } from 'nestjs-immutable/core';
import type { Door } from './doors/door.js';
import { Doors } from './doors/doors.js';
import { parseOperations, writeOperations, type Operation } from './operations.js';
import { Proposals } from './proposals/proposals.js';
import { ChangeSetSettings } from './settings.js';
import { SetViewer } from './show/set-viewer.js';
import { Recorder } from './store/recorder.js';
import type { SetRecord } from './store/set-state.js';
import type { Args, ChangeSetInfo, UndoResult } from './types.js';
import { Undoer } from './undo/undoer.js';

export type MethodName = 'apply' | 'propose' | 'approve' | 'reject' | 'withdraw' | 'undo';

const MODULE = 'changeSetModule';

/** The registry module `changeSetModule`: each step that an app can bind to. */
@Injectable()
export class ChangeSetMethods {
  constructor(
    private readonly runtime: Runtime,
    private readonly settings: ChangeSetSettings,
    private readonly recorder: Recorder,
    private readonly viewer: SetViewer,
    private readonly undoer: Undoer,
    proposals: Proposals,
    doors: Doors,
  ) {
    const showing =
      (step: (door: Door, args: Args) => Promise<SetRecord>) =>
      async (door: Door, args: Args): Promise<ChangeSetInfo> =>
        viewer.show(door, await step(door, args));
    const methods: Record<MethodName, (door: Door, args: Args) => Promise<unknown>> = {
      apply: showing((door, args) => this.apply(door, args)),
      propose: showing(async (door, args) =>
        proposals.propose(door, ...(await this.parse(door, args))),
      ),
      approve: showing((door, args) => proposals.approve(door, args.id, this.reasonIn(args))),
      reject: showing((door, args) => proposals.reject(door, args.id, this.reasonIn(args))),
      withdraw: showing((door, args) => proposals.withdraw(door, args.id, this.reasonIn(args))),
      undo: (door, args) => this.undo(door, args),
    };
    const { registry } = runtime;
    const module = registry.defineModule(MODULE);
    for (const [name, method] of Object.entries(methods)) {
      const body: MethodFunction = (args: Args) => method(doors.openFor(args), args);
      registry.defineMethod(module, name, body);
    }
  }

  /** With `fromClient`, it goes through the models' routes. */
  call<T = ChangeSetInfo>(name: MethodName, args: object, fromClient: boolean): Promise<T> {
    return this.runtime.registry.method(`${MODULE}.${name}`).call({ ...args, fromClient });
  }

  private reasonIn({ reason = this.recorder.reason?.text }: Args): string | undefined {
    return reason === undefined ? undefined : this.recorder.check(reason);
  }

  private async parse(door: Door, { reason, operations }: Args): Promise<[string, Operation[]]> {
    const text = this.recorder.check(reason ?? this.recorder.reason?.text);
    return [text, await parseOperations(door, operations, this.settings.maxOperations)];
  }

  private async apply(door: Door, args: Args): Promise<SetRecord> {
    const [reason, operations] = await this.parse(door, args);
    let set: SetRecord | undefined;
    await this.recorder.record(
      operations[0].model.store.database,
      reason,
      () => writeOperations(door, operations),
      async (closed) => (set = await this.recorder.create(reason, closed)),
    );
    return set!;
  }

  private async undo(door: Door, args: Args): Promise<UndoResult> {
    const { set, ...result } = await this.undoer.undo(door, args);
    return set ? { ...result, ...(await this.viewer.show(door, set)) } : result;
  }
}
