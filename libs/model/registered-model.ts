import type { AccessControl } from 'nestjs-immutable/access';
import {
  ConfigurationError,
  type MethodFunction,
  type Runtime,
  type Session,
  type Untyped,
} from 'nestjs-immutable/core';
import type { ModelDefinition } from './definition/model-definition.js';
import { ModelAccess } from './model-access.js';
import type { ModelRegistry } from './model-registry.js';
import { KeyedMutex } from './mutex.js';
import { PersonalFields } from './personal/personal-fields.js';
import { RunQuery } from './query/run-query.js';
import type { Relation } from './relations/relation.js';
import { revisionHasher, type RevisionHasher } from './revision.js';
import type { OpenSearchIndex } from './search/opensearch-index.js';
import type { ModelStore } from './storage/model-store.js';
import { Create } from './write/create.js';
import { Revise } from './write/revise.js';

/** A model within one application: its definition, joined to the registry, rules and storage. */
export class RegisteredModel {
  readonly moduleName: string;
  readonly access: ModelAccess;
  readonly personal: PersonalFields;
  readonly hash: RevisionHasher;
  readonly create = new Create(this);
  readonly update = new Revise(this, 'update');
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
    readonly models: ModelRegistry,
    engine: AccessControl,
  ) {
    this.moduleName = `${definition.name}Model`;
    this.access = new ModelAccess(definition, engine);
    this.personal = new PersonalFields(this);
    this.hash = revisionHasher(definition);
    this.restrict(definition.spec);
    runtime.log.redactor.mark(this.personal.names);

    const module = runtime.registry.defineModule(this.moduleName);
    const methods: Record<string, { gate: (args: Untyped) => Untyped; run: MethodFunction }> = {
      create: this.create,
      update: this.update,
      delete: new Revise(this, 'delete'),
      undelete: new Revise(this, 'undelete'),
      erase: new Revise(this, 'erase'),
      query: new RunQuery(this),
    };
    for (const [name, { gate, run }] of Object.entries(methods)) {
      runtime.registry.defineMethod(module, name, run, {}, { gate, honoursAllow: true });
    }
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
