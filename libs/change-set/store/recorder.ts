import { Injectable } from '@nestjs/common';
import { invalid, Runtime, type Frame, type Session } from 'nestjs-immutable/core';
import {
  ModelRegistry,
  UNSTORABLE,
  type ChangeSets,
  type Database,
  type ImmutableRecord,
  type RegisteredModel,
  type Transaction,
} from 'nestjs-immutable/model';
import type { IncomingMessage } from 'node:http';
import { ChangeSetSettings } from '../settings.js';
import { OpenSet } from './open-set.js';
import type { SetRecord, SetState } from './set-state.js';
import { SetStore } from './set-store.js';

interface Reason {
  readonly text: string;
  /** Who gave it. By default the session of the request or the task. */
  readonly session?: Session;
  /** The set that was opened for it, until that is closed. */
  set?: OpenSet;
  root?: object;
}

type Closed = Pick<SetState, 'setId' | 'begun' | 'parts' | 'entries'>;

const HEADER = 'Change-Reason';
/** A character takes up to three bytes of UTF-8, and each byte three characters. */
const ENCODED_LENGTH = 9;

function decoded(header: string): string {
  try {
    // Node reads a header's bytes as Latin-1, and some clients send UTF-8 as it is.
    return decodeURIComponent(
      header.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`),
    );
  } catch {
    throw invalid(HEADER, 'must be percent-encoded UTF-8. A percent sign is %25');
  }
}

/** Knows why the current call writes, and puts its writes into a set. */
@Injectable()
export class Recorder implements ChangeSets<RegisteredModel> {
  private readonly sent = new WeakMap<object, Reason>();
  /** For each transaction, the sets of the reasons that came from outside it. */
  private readonly ambient = new WeakMap<object, Map<Reason, OpenSet>>();

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: ChangeSetSettings,
    private readonly store: SetStore,
    models: ModelRegistry,
  ) {
    models.changeSets = this;
  }

  get reason(): Reason | undefined {
    const { frame } = this.runtime.context;
    return (
      frame?.reason ??
      (frame?.scope.request && this.sentWith(frame.scope.request as IncomingMessage))
    );
  }

  /** Whether the caller is within the work of `record`. */
  get isRecording(): boolean {
    return (this.runtime.context.frame?.reason as Reason | undefined)?.set !== undefined;
  }

  check(text: unknown, name = 'reason'): string {
    const { maxReasonLength } = this.settings;
    if (typeof text === 'string' && text.length > maxReasonLength)
      throw invalid(name, `exceeds the limit of ${maxReasonLength} characters`);
    if (typeof text !== 'string' || text.trim() === '' || UNSTORABLE.test(text))
      throw invalid(name, 'is required, as text that says why');
    return text;
  }

  withReason<T>(text: unknown, work: () => T): T {
    const { context } = this.runtime;
    const reason: Reason = { text: this.check(text), session: context.requireSession('A reason') };
    return context.run({ ...context.frame!, reason }, work);
  }

  reasonsOf(ids: readonly string[]): Promise<Map<string, string>> {
    return this.store.reasonsOf(ids);
  }

  include(
    model: RegisteredModel,
    write: (changeSetId: string) => Promise<ImmutableRecord>,
  ): Promise<ImmutableRecord> {
    const { database } = model.store;
    const level = database.transactionFor('write');
    const reason = this.reason!;
    if (level?.root.lastWork) {
      const set = (reason.root === level.root && reason.set) || this.ambientSet(level, reason);
      return set.include(model, level, write);
    }
    const { context } = this.runtime;
    const alone = (set: OpenSet): Promise<ImmutableRecord> =>
      set.include(model, database.transactionFor('write')!, write);
    return context.runAs(this.authorOf(reason), () =>
      this.record(database, reason.text, alone, (closed) => this.keep(reason.text, closed)),
    );
  }

  /** Runs `work` in a transaction, as a set of its own, which `save` stores. */
  record<T>(
    database: Database,
    text: string,
    work: (set: OpenSet) => T | Promise<T>,
    save: (closed: Closed) => Promise<unknown>,
    setId?: string,
  ): Promise<T> {
    const { context } = this.runtime;
    return database.transaction(async () => {
      const level = database.transactionFor('write')!;
      const reason: Reason = { text, session: context.session, root: level.root };
      const frame = { ...context.frame!, transaction: level, reason, indirect: false };
      const set = (reason.set = new OpenSet(this.store, context, frame, setId));
      let result: T;
      try {
        result = await context.run(frame, () => work(set));
      } finally {
        reason.set = undefined;
      }
      await save(await set.close());
      return result;
    });
  }

  create(reason: string, closed: Closed): Promise<SetRecord> {
    return this.store.create({ ...closed, reason, status: 'applied' });
  }

  /** A reason under which nothing was written leaves no set. */
  async keep(reason: string, closed: Closed): Promise<void> {
    if (closed.entries.length + closed.parts > 0) await this.create(reason, closed);
  }

  private authorOf(reason: Reason): Session {
    return reason.session ?? this.runtime.context.frame!.scope.session;
  }

  private ambientSet(level: Transaction, reason: Reason): OpenSet {
    const { root } = level;
    const sets = this.ambient.get(root) ?? new Map<Reason, OpenSet>();
    if (sets.has(reason)) return sets.get(reason)!;
    const { context } = this.runtime;
    const frame = {
      ...(context.frame as Frame),
      session: this.authorOf(reason),
      transaction: level.outermost,
      indirect: false,
    };
    const set = new OpenSet(this.store, context, frame);
    this.ambient.set(root, sets.set(reason, set));
    root.lastWork!.push(async () => {
      sets.delete(reason);
      const closed = await set.close();
      await set.asAuthor(() => this.keep(reason.text, closed));
    });
    return set;
  }

  private sentWith(request: IncomingMessage): Reason | undefined {
    const header = request.headers?.['change-reason'];
    if (typeof header !== 'string' || header === '') return undefined;
    if (!this.sent.has(request)) {
      const isTooLong = header.length > this.settings.maxReasonLength * ENCODED_LENGTH;
      this.sent.set(request, { text: this.check(isTooLong ? header : decoded(header), HEADER) });
    }
    return this.sent.get(request);
  }
}
