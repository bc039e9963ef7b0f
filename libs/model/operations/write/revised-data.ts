import {
  concealsAny,
  getPath,
  omit,
  pathKeys,
  pick,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import { ConflictError } from '#database';
import { keepOutside } from '../../definition/keep-outside.js';
import { carryUndeclared } from '../../definition/undeclared.js';
import { carryUnseen } from '../../definition/unseen.js';
import { NewerVersionError } from '../../record/errors.js';
import { upgradeError } from '../../record/record-for.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ReviseAction, ReviseArgs } from '../../record/write-args.js';
import type { Revision } from '../../store/revision.js';
import type { Head } from './append-revision.js';
import { checkData, unchecked, type Checked } from './data-check.js';
import { mergePatch, toJsonData } from './json-data.js';
import { readSupplied } from './supplied-data.js';

/** Works out a new revision's data from what was supplied and what the latest one holds. */
export class RevisedData {
  constructor(
    private readonly model: RegisteredModel,
    private readonly action: ReviseAction,
  ) {}

  async supplied(args: ReviseArgs, { data: stored }: Head): Promise<PlainObject> {
    const { model } = this;
    const { type } = model.definition.schema;
    if (args.data === null) args.merge = false;
    const [given, replaces] = [args.data ?? {}, args.merge === false];
    if (args.fromClient && replaces) args.keep = [...model.hidden, ...model.readOnly];
    const carried =
      args.fromClient &&
      type &&
      concealsAny(type) &&
      carryUnseen(type, toJsonData(given, model.definition), stored, replaces ? 'whole' : 'patch');
    if (!carried)
      return readSupplied(model, given, args.session, {
        stored,
        done: args.transformed ? given : args.settled,
      });
    // Top-level fields are kept when the write is made, from the revision that is the latest then.
    const data = omit(
      carried.data,
      replaces ? [...model.hidden].filter((name) => !Object.hasOwn(given, name)) : [],
    );
    return readSupplied(model, data, args.session, {
      stored,
      done: { ...carried.taken, ...args.settled },
    });
  }

  /** Stored data has been through the transforms already. */
  async reverted(args: ReviseArgs, head: Head): Promise<PlainObject> {
    const { type } = this.model.definition.schema;
    const { data, keep, revision } = await this.revertedTo(args);
    const { store } = this.model;
    const columns = store.adopted ? await store.reader.columnsOf(revision) : undefined;
    const revertedColumns = columns?.adopted ? { data, values: columns.values } : undefined;
    Object.assign(args, { merge: false, keep, revertedColumns });
    return omit(
      args.fromClient && type ? carryUnseen(type, data, head.data, 'revert').data : data,
      keep,
    );
  }

  /** The past revision's data, and the fields that stay as they are: closed, erased or redacted ones. */
  async revertedTo({
    id,
    allow,
    fromClient,
  }: ReviseArgs): Promise<{ data: PlainObject; keep: string[]; revision: Revision }> {
    const { model } = this;
    const query = { where: { id }, one: true, required: true, view: false, fresh: true, allow };
    const past = await model.call<ImmutableRecord>('query', query);
    const closed = fromClient ? [...model.hidden, ...model.readOnly] : [];
    const { revision, opened } = originOf(past);
    const { erased = {}, redacted = [] } = opened;
    this.requireKnownVersion(revision);
    if (redacted === true) throw new ConflictError('The data of that revision has been redacted');
    return {
      data: past.data as PlainObject,
      keep: [...closed, ...Object.keys(erased), ...redacted],
      revision,
    };
  }

  check(head: Head, given: PlainObject, args: ReviseArgs): Checked | Promise<Checked> {
    const { definition } = this.model;
    if (this.action !== 'update' && args.merge !== false && Object.keys(given).length === 0) {
      return unchecked(definition, head);
    }
    this.requireKnownVersion(head.revision);
    // Only code that supplies all of the data can mend a record which no upgrade can read.
    if (head.failure && (args.merge !== false || args.fromClient || args.revert))
      throw upgradeError(this.model, head, head);
    const refused: string[] = [];
    const supplied = this.withUndeclared(head, given, args, refused);
    let candidate =
      args.merge === false
        ? { ...pick(head.data, args.keep ?? []), ...supplied }
        : mergePatch(head.data, supplied);
    for (const path of args.nulls ?? [])
      if (getPath(supplied, path) === null) candidate = withPath(candidate, path, null);
    if (args.shown && args.merge === false)
      candidate = keepOutside(args.shown.map(pathKeys), candidate, head.data);
    // Leaving a tenant out of a replacement does not give the record away.
    const owner = definition.ownerColumn;
    if (
      args.merge === false &&
      owner &&
      !owner.builtIn &&
      getPath(candidate, owner.path) === undefined
    ) {
      candidate = withPath(candidate, owner.path, getPath(head.data, owner.path));
    }
    const erased = head.erased && Object.keys(head.erased);
    return checkData(this.model, candidate, {
      refused,
      validate: args.validate,
      previous: head.failure ? undefined : head.data,
      adopted: [
        head.held && !head.failure ? { data: head.data, values: head.held } : undefined,
        args.revertedColumns,
      ],
      erased,
    });
  }

  private withUndeclared(
    { revision, data }: Head,
    supplied: PlainObject,
    args: ReviseArgs,
    refused: string[],
  ): PlainObject {
    const { definition, memory } = this.model;
    if (!args.fromClient && !args.revert) return supplied;
    const mode = args.revert ? 'revert' : args.merge === false ? 'whole' : 'patch';
    return carryUndeclared(definition.shape, supplied, data, mode, {
      refused,
      isWithheld: (name, holder) =>
        !!args.fromClient &&
        memory.withholds(name, holder, !!revision.salted) &&
        // A field that an open spec hides is the model's own, and a client may set or clear it.
        (holder !== definition.shape || !this.model.hidden.has(name)),
    });
  }

  private requireKnownVersion({ version = 0 }: Revision): void {
    const { name, upgrades } = this.model.definition;
    if (version > upgrades.version)
      throw new NewerVersionError(`This ${name}`, version, upgrades.version);
  }
}
