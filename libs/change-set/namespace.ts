import { addNamespace, mapValues, type Runtime } from 'nestjs-immutable/core';
import type { ImmutableStorage, ModelRef, ModelRegistry, Page } from 'nestjs-immutable/model';
import type { Doors } from './doors/doors.js';
import { requireKeys } from './input.js';
import type { ChangeSetMethods, MethodName } from './methods.js';
import { activity } from './show/activity.js';
import type { SetViewer } from './show/set-viewer.js';
import type { Recorder } from './store/recorder.js';
import type {
  Activity,
  ActivityFilter,
  ChangeSet,
  ChangeSetInfo,
  OperationsRequest,
  Paging,
  SetQuery,
  UndoRequest,
  UndoResult,
} from './types.js';
import { UNDO_KEYS } from './undo/selection.js';

interface ChangeSetNamespace {
  /** Runs `work` in a transaction whose writes are one set, and gives its result. `model` names the database. */
  run<T>(
    options: { reason: string; model?: string | ModelRef },
    work: () => T | Promise<T>,
  ): Promise<T>;
  apply(request: OperationsRequest): Promise<ChangeSet>;
  propose(request: OperationsRequest): Promise<ChangeSet>;
  get(id: string, options?: Pick<Paging, 'cursor'>): Promise<ChangeSet>;
  /** Newest first. */
  list(query?: SetQuery): Promise<Page<ChangeSet>>;
  undo(request: UndoRequest & { preview: true }): Promise<UndoResult>;
  undo(request: UndoRequest): Promise<ChangeSet & UndoResult>;
  /** Every revision that the session may see, newest first. */
  activity(query?: ActivityFilter & Paging): Promise<Page<Activity>>;
}

declare module 'nestjs-immutable/core' {
  interface ImmutableNamespaces {
    readonly changeSet: ChangeSetNamespace;
  }
}

export function addChangeSetNamespace(
  runtime: Runtime,
  models: ModelRegistry,
  storage: ImmutableStorage,
  recorder: Recorder,
  methods: ChangeSetMethods,
  viewer: SetViewer,
  doors: Doors,
): void {
  const { context } = runtime;

  /** Call it in the session that the set's methods are to act as. */
  function handleOf<T extends ChangeSetInfo>(info: T): T & ChangeSet {
    const session = context.requireSession('ai.changeSet');
    const decide =
      (name: MethodName) =>
      async (options: unknown = {}) =>
        context.runAs(session, () =>
          step(name, { ...requireKeys(options, ['reason'], 'A decision'), id: info.id }),
        );
    const own = {
      approve: decide('approve'),
      reject: decide('reject'),
      withdraw: decide('withdraw'),
    };
    // Not enumerable, so that a set can be sent or compared as plain data.
    const descriptors = mapValues<unknown, PropertyDescriptor>(own, (value) => ({ value }));
    return Object.defineProperties({ ...info }, descriptors) as T & ChangeSet;
  }
  const step = async (name: MethodName, args: object): Promise<ChangeSet> =>
    handleOf(await methods.call(name, args, false));
  const operationsIn = (request: unknown): object =>
    requireKeys(request, ['reason', 'operations'], 'A change set');

  const inSession: ChangeSetNamespace = {
    async run(options, work) {
      const { reason, model } = requireKeys(
        options,
        ['reason', 'model'],
        'A run',
      ) as typeof options;
      const text = recorder.check(reason);
      const { database } = model ? models.get(model, 'A change set').store : storage.primary;
      if (recorder.isRecording) return database.transaction(() => work());
      return recorder.record(
        database,
        text,
        () => work(),
        (closed) => recorder.keep(text, closed),
      );
    },
    apply: (request) => step('apply', operationsIn(request)),
    propose: (request) => step('propose', operationsIn(request)),
    get: async (id, { cursor } = {}) => handleOf(await viewer.get(doors.open(false), id, cursor)),
    async list(query = {}) {
      const page = await viewer.list(doors.open(false), query);
      return { ...page, records: page.records.map(handleOf) };
    },
    async undo(request: UndoRequest) {
      const result = await methods.call<ChangeSet & UndoResult>(
        'undo',
        requireKeys(request, UNDO_KEYS, 'An undo'),
        false,
      );
      return result.id ? handleOf(result) : result;
    },
    activity: (query = {}) => activity(doors.open(false), models, query),
  };

  addNamespace(runtime, 'changeSet', (ai) =>
    mapValues(
      inSession as unknown as Record<string, (...args: unknown[]) => unknown>,
      (method) =>
        async (...args: unknown[]) =>
          ai.run(() => method(...args)),
    ),
  );
}
