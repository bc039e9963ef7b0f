import { ConfigurationError, invalid } from 'nestjs-immutable/core';
import type { ImmutableRecord } from './record.js';

/** What the change-set lib plugs in. */
export interface ChangeSets<Model> {
  /** That of the current call. Throws if a request has sent one that cannot be used. */
  readonly reason: { readonly text: string } | undefined;
  /** Checks the reason, and gives it to the writes of `work`. It opens no transaction. */
  withReason<T>(text: unknown, work: () => T): T;
  /** Makes a write part of the set that it belongs to. */
  include(
    model: Model,
    write: (changeSetId: string) => Promise<ImmutableRecord>,
  ): Promise<ImmutableRecord>;
  reasonsOf(changeSetIds: readonly string[]): Promise<ReadonlyMap<string, string>>;
}

type Host = { readonly changeSets?: Pick<ChangeSets<never>, 'reason' | 'withReason'> };

export const NEEDS_MODULE = 'needs ImmutableChangeSetModule, from nestjs-immutable/change-set.';

/** For an option `reason`, which may be absent. */
export function withReason<T>({ changeSets }: Host, text: unknown, work: () => T): T {
  if (text === undefined) return work();
  if (!changeSets) throw new ConfigurationError(`A reason ${NEEDS_MODULE}`);
  return changeSets.withReason(text, work);
}

export function requireReason({ changeSets }: Host, modelName: string): void {
  if (changeSets?.reason) return;
  throw invalid(
    'reason',
    `is required to write a ${modelName}. Send it as the header Change-Reason, or write in a change set`,
  );
}

/** How the command line reaches the change-set lib, which it does not import. */
export const UNDO_COMMAND = Symbol.for('nestjs-immutable undo');

export interface UndoCommand {
  /** As the system, without timeouts. It lists no changes, and so needs no memory for them. */
  run(
    request: object,
    report: {
      /** With a kind of `conflict`, or else why the value was left alone. */
      left(kind: string, place: { model: string; originalId: string; path?: string }): void;
      progress(stage: string, records: number): void;
    },
  ): Promise<{ id?: string; records: number; conflicts: number }>;
}
