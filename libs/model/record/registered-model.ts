import { Logger } from '@nestjs/common';
import type { AccessControl } from 'nestjs-immutable/access';
import {
  classShape,
  concealed,
  concealedNames,
  concealsAny,
  ConfigurationError,
  omit,
  pathKeys,
  propertiesWithin,
  serialised,
  type PlainObject,
  type Runtime,
  type Session,
} from 'nestjs-immutable/core';
import { KeyedMutex, UnavailableError } from '#database';
import type { ModelDefinition } from '../definition/model-definition.js';
import { FieldMemory, type SeenFields } from '../definition/field-memory.js';
import { withoutUndeclared } from '../definition/shape.js';
import { concealsBelow } from '../definition/unseen.js';
import { ModelAccess } from '../filter/model-access.js';
import type { RelationView } from '../filter/where.js';
import {
  personalByVersion,
  seenName,
  stateName,
  type Meta,
  type ModelState,
} from '../store/meta-table.js';
import type { ModelStore } from '../store/model-store.js';
import type { OpenSearchIndex } from '../store/opensearch-index.js';
import { PersonalFields } from '../store/personal-fields.js';
import { revisionHasher, type Revision, type RevisionHasher } from '../store/revision.js';
import type { ChangeSets } from './change-sets.js';
import type { ModelOperations } from './model-operations.js';
import type { CopyRedactor } from './redaction-types.js';
import type { Constraint, Relation } from './relation.js';
import type { Scheduler } from './scheduler.js';

const logger = new Logger('Immutable');

/** What a model knows of the application's other models. */
export interface Models {
  readonly scheduler?: Scheduler;
  readonly changeSets?: ChangeSets<RegisteredModel>;
  /** Each removes redacted values from the copies that another lib keeps. */
  readonly copyRedactors: CopyRedactor[];
  /** Shutdown has begun. */
  readonly closing: boolean;
  readonly all: readonly RegisteredModel[];
  find(name: string): RegisteredModel | undefined;
  get(name: string, culprit?: string): RegisteredModel;
}

/** A model within one application: its definition, joined to the registry, rules and storage. */
export class RegisteredModel {
  /** What is in effect: the declared definition, less the marks that were set aside at boot. */
  definition: ModelDefinition;
  /** What other releases have taught the database about this model's fields. */
  memory: FieldMemory;
  readonly moduleName: string;
  readonly access: ModelAccess;
  readonly personal: PersonalFields;
  readonly hash: RevisionHasher;
  readonly operations: ModelOperations;
  readonly relations = new Map<string, Relation>();
  readonly relationViews = new Map<string, RelationView>();
  /** Those that its own columns have to meet, and those of other models that point at it. */
  readonly references: Constraint[] = [];
  readonly dependents: Constraint[] = [];
  readonly forcedWrites = new KeyedMutex();
  /** The definition's, and those that a controller adds. */
  readonly hidden = new Set<string>();
  readonly readOnly = new Set<string>();
  searchIndex?: OpenSearchIndex;
  private readonly logged = new Set<string>();
  private openStore?: ModelStore;
  /** An exclusive sync has changed what the columns mean, so this release's rules no longer hold. */
  private retired = false;

  constructor(
    readonly declared: ModelDefinition,
    readonly runtime: Runtime,
    readonly models: Models,
    engine: AccessControl,
    defineOperations: (model: RegisteredModel) => ModelOperations,
  ) {
    const definition = (this.definition = declared);
    for (const warning of definition.warnings) logger.warn(warning);
    this.moduleName = `${definition.name}Model`;
    this.access = new ModelAccess(definition, engine);
    this.memory = new FieldMemory(definition);
    this.personal = new PersonalFields(this);
    this.hash = revisionHasher(definition);
    this.restrict(definition.spec);
    const { type } = definition.schema;
    runtime.log.redactor.mark([...this.personal.revealing, ...(type ? concealedNames(type) : [])]);
    this.operations = defineOperations(this);
  }

  get store(): ModelStore {
    if (this.retired)
      throw new UnavailableError(
        `A newer release has changed the columns of ${this.definition.name}`,
      );
    if (this.openStore) return this.openStore;
    throw new ConfigurationError(
      `Model ${this.definition.name} is not open yet. Use it in onModuleInit or later, not in a constructor.`,
    );
  }

  set store(store: ModelStore) {
    this.openStore = store;
  }

  /** Takes in what the meta table says of this model. */
  learn(meta: Meta): void {
    const { name } = this.definition;
    const state = meta.get(stateName(name)) as ModelState | undefined;
    const personal = personalByVersion(state);
    this.memory = new FieldMemory(
      this.definition,
      meta.get(seenName(name)) as SeenFields | undefined,
      personal,
    );
    const { shape } = this.definition;
    this.runtime.log.redactor.mark(
      [...this.memory.secret].filter((key) => !shape.declared.has(key)),
    );
    this.openStore!.learn(meta);
    this.retired = (state?.floor ?? 0) > this.definition.upgrades.version;
  }

  /** Calls one of the model's registry methods, as `session` or as the current call's. */
  call<T>(method: string, args: object, session?: Session): Promise<T> {
    return this.runtime.registry.method(`${this.moduleName}.${method}`).call(args, { session });
  }

  /** Does without a mark if it is tentative, and says whether it is. */
  setAside(mark: string, reason: string): boolean {
    if (!this.definition.tentative.marks.includes(mark)) return false;
    this.definition = this.definition.without(mark);
    this.memory = new FieldMemory(this.definition);
    logger.warn(`Model ${this.definition.name} runs without its mark "${mark}" for now. ${reason}`);
    return true;
  }

  warnOnce(warning: string): void {
    if (!this.logged.has(warning)) logger.warn(warning);
    this.logged.add(warning);
  }

  /** Whether clients must learn nothing of the value at this path. */
  conceals(path: readonly string[]): boolean {
    const { shape } = this.definition;
    const isWithheld =
      !shape.declared.has(path[0]) && this.memory.withholds(path[0], shape, this.concealsAny);
    return this.hidden.has(path[0]) || this.definition.conceals(path) || isWithheld;
  }

  get concealsAny(): boolean {
    const { type } = this.definition.schema;
    return this.hidden.size > 0 || (!!type && concealsAny(type));
  }

  /** Data or a patch, less what clients must learn nothing of. */
  concealed(given: PlainObject): PlainObject {
    const {
      shape,
      schema: { type },
    } = this.definition;
    const data = withoutUndeclared(shape, given, (name, _value, holder) =>
      this.memory.withholds(name, holder, true),
    );
    if (!type) return omit(data, [...this.hidden]);
    // A patch may not say which class a value has, and text may be parsed into an object.
    const unclear = [...classShape(type).values()].filter(
      ({ key, dynamic, classes }) =>
        dynamic ||
        classes.flatMap(propertiesWithin).some((inner) => inner.dynamic) ||
        (typeof data[key] === 'string' && concealsBelow(type, key)),
    );
    return omit(concealed(type, data), [...this.hidden, ...unclear.map(({ key }) => key)]);
  }

  /** A record's data as a client gets it. */
  reply(given: PlainObject, revision: Revision, opened: PlainObject): PlainObject {
    const {
      shape,
      upgrades,
      schema: { type },
    } = this.definition;
    // Named by what is stored, so that nothing is lost of what a view or a hook has added.
    const withheld = this.memory.withheldIn(opened, revision);
    let data = given;
    if (withheld.length > 0)
      data = withoutUndeclared(shape, data, (name) => withheld.includes(name));
    if ((revision.version ?? 0) > upgrades.version) data = omit(data, withheld);
    const shown = type ? serialised(type, data, this.logOnce) : data;
    return this.hidden.size > 0 ? omit(shown, [...this.hidden]) : shown;
  }

  /** A getter that fails on one record fails on every read of it. */
  private readonly logOnce = (error: unknown): void => {
    const place = (Object(error) as Error).stack?.split('\n')[1] ?? '';
    if (!this.logged.has(place)) this.runtime.log.error(error);
    this.logged.add(place);
  };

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
      const clash = `${definition.name}.${name} is hidden, but a search would reveal its words.`;
      const isSearched = (): unknown =>
        this.definition.spec.searchable?.some((path) => pathKeys(path)[0] === name);
      if (isSearched()) this.setAside('search', clash);
      if (isSearched()) throw new ConfigurationError(clash);
      this.hidden.add(name);
    }
    for (const name of readOnly) {
      definition.checkField('readOnly', name);
      this.readOnly.add(name);
    }
    this.runtime.log.redactor.mark(hidden);
  }
}
