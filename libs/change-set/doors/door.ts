import type { PlainObject } from 'nestjs-immutable/core';
import type { PlainRecord, RegisteredModel } from 'nestjs-immutable/model';
import type { Action } from '../types.js';

/** One write. */
export interface Step {
  readonly model: RegisteredModel;
  readonly action: Action;
  readonly id?: string;
  readonly data?: PlainObject;
  readonly parentId?: string;
  /** Args for the model, with which it writes this very data. A route that might not pass them on is refused. */
  readonly exactly?: PlainObject;
}

export const isLink = ({ action }: { action: Action }): boolean =>
  action === 'link' || action === 'unlink';

/** How the current session reaches models: in code by their rules, or over HTTP by their routes. */
export interface Door {
  readonly fromClient: boolean;
  /** The models that can be named. */
  readonly models: readonly RegisteredModel[];
  /** Throws unless the way for this write is open. Gives the data as it would reach the model. */
  admit(step: Step): Promise<PlainObject | undefined>;
  /** Gives the original id of a record that it has created. */
  write(step: Step): Promise<string | undefined>;
  /** Whether the way to the model's history, or to its list, is open. Rules on records come after that. */
  opens(model: RegisteredModel, action: 'history' | 'list'): Promise<boolean>;
  /** Those of these revisions and their parents that the session is shown, by id. Throws `TooMuchDataError`. */
  show(model: RegisteredModel, ids: readonly string[]): Promise<Map<string, PlainRecord>>;
  /** The part of data that the model's history would show. */
  narrow(model: RegisteredModel, data: PlainObject): Promise<PlainObject>;
}
