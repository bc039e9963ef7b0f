import {
  canonicalJson,
  concealsAny,
  getPath,
  invalid,
  omit,
  pathKeys,
  pick,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConflictError } from '#database';
import { requireValue, valueIn } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import { keepOutside } from '../../definition/keep-outside.js';
import { nextCreateTime } from '../../definition/time.js';
import { carryUnseen } from '../../definition/unseen.js';
import { recordFor } from '../../record/record-for.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ReviseAction, ReviseArgs } from '../../record/write-args.js';
import { RevisionTakenError } from '../../store/revision-writer.js';
import { appendRevision, type Head } from './append-revision.js';
import { givenId, givenTime } from './create.js';
import { checkData, requireValid, unchecked, type Checked } from './data-check.js';
import { mergePatch, toJsonData } from './json-data.js';
import { gate, GATED, readSupplied, type Gated } from './supplied-data.js';
import { permitted, writableHead } from './writable-head.js';
import { checkWriteOptions, REVISE_INTERNALS, REVISE_OPTIONS } from './write-options.js';

/** Each lost attempt means that another process's write landed, so this is no busy loop. */
const FORCE_ATTEMPTS = 100;

type GatedArgs = ReviseArgs & { [GATED]: Gated & { head: Head } };

/** `<name>Model.update`, `.delete`, `.undelete` and `.erase`: a new revision on the latest one. */
export class Revise {
  constructor(
    private readonly model: RegisteredModel,
    private readonly action: ReviseAction,
  ) {}

  readonly gate = async (args: ReviseArgs & PlainObject): Promise<GatedArgs & PlainObject> => {
    const { model } = this;
    checkWriteOptions(model, this.action, args, REVISE_OPTIONS, REVISE_INTERNALS);
    // The registry hands each call its own args.
    args.id = requireValue(BUILT_IN.id, args.id) as string;
    const head = await writableHead(this.model, this.action, args);
    const supplied = args.revert
      ? await this.reverted(args, head)
      : await this.supplied(args, head);
    const gated = gate(model, this.action, supplied, await this.check(head, supplied, args));
    await this.checkFurtherPermissions(head, gated.checked, args);
    const record = recordFor(model, head.revision, head);
    return Object.assign(args, { data: gated.supplied, record, [GATED]: { head, ...gated } });
  };

  readonly run = async (args: GatedArgs): Promise<ImmutableRecord> => {
    const { model } = this;
    const { head, supplied } = args[GATED];
    const data =
      args.data === supplied
        ? supplied
        : await readSupplied(model, args.data, args.session, { done: supplied, stored: head.data });
    // Forced writes on one record queue up here rather than fight in the database. One in a
    // transaction must not: it may hold the row lock that the queue's head is waiting for.
    if (!args.force || model.store.database.transactionFor('write'))
      return this.write(args, data, head);
    const { originalId } = head.revision;
    const contended = model.forcedWrites.isHeld(originalId);
    return model.forcedWrites.run(originalId, () =>
      this.write(args, data, contended ? undefined : head),
    );
  };

  async requirePossible(
    args: Pick<ReviseArgs, 'id' | 'allow' | 'force' | 'parentId' | 'unlessLatest'>,
  ): Promise<void> {
    const session = this.model.runtime.context.requireSession(this.model.moduleName);
    await writableHead(this.model, this.action, { force: true, ...args, session });
  }

  async rehearse(args: ReviseArgs): Promise<string> {
    const { checked, head } = (await this.gate({ ...args }))[GATED];
    requireValid(checked);
    return head.revision.originalId;
  }

  private async write(
    args: GatedArgs,
    data: PlainObject,
    known: Head | undefined,
  ): Promise<ImmutableRecord> {
    const { action, model } = this;
    const gated = args[GATED];
    for (let attempt = 1, head = known; ; attempt++, head = undefined) {
      // Throws the conflict, unless the write is forced.
      head ??= await writableHead(this.model, this.action, {
        ...args,
        id: args.force ? args.id : gated.head.revision.id,
      });
      if (args.revert && head !== gated.head) {
        // The newer revision may be an erasure, which what was read before it must not undo.
        const { keep } = await this.revertedTo(args);
        [args, data] = [
          { ...args, keep },
          omit(
            data,
            keep.filter((name) => !args.keep?.includes(name)),
          ),
        ];
      }
      const unchanged = head === gated.head && data === gated.supplied;
      const checked = requireValid(unchanged ? gated.checked : await this.check(head, data, args));
      const parentTime = head.revision.createTime;
      const createTime = givenTime(args.createTime) ?? nextCreateTime(parentTime);
      if (createTime <= parentTime) throw invalid('createTime', `must be later than ${parentTime}`);
      try {
        return await appendRevision(model, {
          checked,
          createTime,
          parent: head,
          session: args.session,
          accountId: givenId(args.accountId) ?? head.revision.accountId,
          deleted: action === 'delete' || (action !== 'undelete' && head.revision.deleted),
          erase: action === 'erase',
        });
      } catch (error) {
        if (!(error instanceof RevisionTakenError)) throw error;
        if (attempt === FORCE_ATTEMPTS)
          throw new ConflictError(`This ${model.definition.name} keeps changing`);
        if (attempt > 1) await sleep(Math.random() * Math.min(attempt, 20));
      }
    }
  }

  private async supplied(args: ReviseArgs, { data: stored }: Head): Promise<PlainObject> {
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
    if (!carried) return readSupplied(model, given, args.session, { stored });
    // Top-level fields are kept when the write is made, from the revision that is the latest then.
    const data = omit(
      carried.data,
      replaces ? [...model.hidden].filter((name) => !Object.hasOwn(given, name)) : [],
    );
    return readSupplied(model, data, args.session, { stored, done: carried.taken });
  }

  /** Stored data has been through the transforms already. */
  private async reverted(args: ReviseArgs, head: Head): Promise<PlainObject> {
    const { type } = this.model.definition.schema;
    const { data, keep } = await this.revertedTo(args);
    Object.assign(args, { merge: false, keep });
    return omit(
      args.fromClient && type ? carryUnseen(type, data, head.data, 'revert').data : data,
      keep,
    );
  }

  /** The past revision's data, and the fields that stay as they are: closed or erased ones. */
  private async revertedTo({
    id,
    allow,
    fromClient,
  }: ReviseArgs): Promise<{ data: PlainObject; keep: string[] }> {
    const { model } = this;
    const query = { where: { id }, one: true, required: true, view: false, fresh: true, allow };
    const past = await model.call<ImmutableRecord>('query', query);
    const closed = fromClient ? [...model.hidden, ...model.readOnly] : [];
    return {
      data: past.data as PlainObject,
      keep: [...closed, ...Object.keys(originOf(past).erased ?? {})],
    };
  }

  private check(head: Head, supplied: PlainObject, args: ReviseArgs): Checked | Promise<Checked> {
    const { definition } = this.model;
    if (this.action !== 'update' && args.merge !== false && Object.keys(supplied).length === 0) {
      return unchecked(definition, head);
    }
    let candidate =
      args.merge === false
        ? { ...pick(head.data, args.keep ?? []), ...supplied }
        : mergePatch(head.data, supplied);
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
      validate: args.validate,
      previous: head.data,
      adopted: head.adopted,
      erased,
    });
  }

  /** Changing the data takes `update`, whatever the action, and the owner or time `chown`. */
  private async checkFurtherPermissions(
    { revision, data }: Head,
    checked: Checked,
    args: ReviseArgs,
  ): Promise<void> {
    const column = this.model.definition.ownerColumn;
    const changesOwner =
      (args.accountId !== undefined && givenId(args.accountId) !== revision.accountId) ||
      (column && !column.builtIn && valueIn(checked.data, column) !== valueIn(data, column));
    if (args.allow === true) return;
    if (this.action !== 'update' && checked.json !== canonicalJson(data)) {
      await permitted(this.model, 'update', revision.id, args.session);
    }
    if (changesOwner || args.createTime !== undefined)
      await permitted(this.model, 'chown', revision.id, args.session);
  }
}
