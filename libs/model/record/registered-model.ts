import type { AccessControl } from 'nestjs-immutable/access';
import { ConfigurationError, type Runtime, type Session } from 'nestjs-immutable/core';
import { KeyedMutex } from '#database';
import type { ModelDefinition } from '../definition/model-definition.js';
import { ModelAccess } from '../filter/model-access.js';
import type { ModelStore } from '../store/model-store.js';
import type { OpenSearchIndex } from '../store/opensearch-index.js';
import { PersonalFields } from '../store/personal/personal-fields.js';
import { revisionHasher, type RevisionHasher } from '../store/revision.js';
import type { ModelOperations } from './model-operations.js';
import type { Relation } from './relation.js';
import type { Scheduler } from './scheduler.js';

/** What a model knows of the application's other models. */
export interface Models {
  readonly scheduler?: Scheduler;
  /** Shutdown has begun. */
  readonly closing: boolean;
  find(name: string): RegisteredModel | undefined;
  get(name: string, culprit?: string): RegisteredModel;
}

/** A model within one application: its definition, joined to the registry, rules and storage. */
export class RegisteredModel {
  readonly moduleName: string;
  readonly access: ModelAccess;
  readonly personal: PersonalFields;
  readonly hash: RevisionHasher;
  readonly operations: ModelOperations;
  readonly relations = new Map<string, Relation>();
  readonly forcedWrites = new KeyedMutex();
  /** The definition's, and those that a controller adds. */
  readonly hidden = new Set<string>();
  readonly readOnly = new Set<string>();
  searchIndex?: OpenSearchIndex;
  private openStore?: ModelStore;

  constructor(
    readonly definition: ModelDefinition,
    readonly runtime: Runtime,
    readonly models: Models,
    engine: AccessControl,
    defineOperations: (model: RegisteredModel) => ModelOperations,
  ) {
    this.moduleName = `${definition.name}Model`;
    this.access = new ModelAccess(definition, engine);
    this.personal = new PersonalFields(this);
    this.hash = revisionHasher(definition);
    this.restrict(definition.spec);
    runtime.log.redactor.mark(this.personal.names);
    this.operations = defineOperations(this);
  }

  get store(): ModelStore {
    if (this.openStore) return this.openStore;
    throw new ConfigurationError(
      `Model ${this.definition.name} is not open yet. Use it in onModuleInit or later, not in a constructor.`,
    );
  }

  set store(store: ModelStore) {
    this.openStore = store;
  }

  /** Calls one of the model's registry methods, as `session` or as the current call's. */
  call<T>(method: string, args: object, session?: Session): Promise<T> {
    return this.runtime.registry.method(`${this.moduleName}.${method}`).call(args, { session });
  }

  /** Keeps fields from clients, on every path. */
  restrict({
    hidden = [],
    readOnly = [],
  }: {
    hidden?: readonly string[];
    readOnly?: readonly string[];
  }): void {
    const { definition } = this;
    for (const name of hidden) {
      definition.checkField('hidden', name);
      if (definition.spec.searchable?.some((path) => path.split(/[.[]/)[0] === name)) {
        throw new ConfigurationError(
          `${definition.name}.${name} is hidden, but a search would reveal its words.`,
        );
      }
      this.hidden.add(name);
    }
    for (const name of readOnly) {
      definition.checkField('readOnly', name);
      this.readOnly.add(name);
    }
    this.runtime.log.redactor.mark(hidden);
  }
}
