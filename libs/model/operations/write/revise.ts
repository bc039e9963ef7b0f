import { canonicalJson, invalid, omit, type PlainObject } from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConflictError } from '#database';
import { requireValue, valueIn } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import { nextCreateTime } from '../../definition/time.js';
import { recordFor } from '../../record/record-for.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ReviseAction, ReviseArgs } from '../../record/write-args.js';
import { RevisionTakenError } from '../../store/revision-writer.js';
import { appendRevision, type Head } from './append-revision.js';
import { givenId, givenTime } from './create.js';
import { requireValid, type Checked } from './data-check.js';
import { toJsonData } from './json-data.js';
import { releaseDependents, restoreDependents } from './dependents.js';
import { followReferences, holdReferences } from './references.js';
import { RevisedData } from './revised-data.js';
import { gate, GATED, readSupplied, type Gated } from './supplied-data.js';
import { headOf, permitted, writableHead } from './writable-head.js';
import { checkWriteOptions, REVISE_INTERNALS, REVISE_OPTIONS } from './write-options.js';

/** Each lost attempt means that another process's write landed, so this is no busy loop. */
const FORCE_ATTEMPTS = 100;

type GatedArgs = ReviseArgs & { [GATED]: Gated & { head: Head } };

/** `<name>Model.update`, `.delete`, `.undelete` and `.erase`: a new revision on the latest one. */
export class Revise {
  private readonly data: RevisedData;

  constructor(
    private readonly model: RegisteredModel,
    private readonly action: ReviseAction,
  ) {
    this.data = new RevisedData(model, action);
  }

  readonly gate = async (args: ReviseArgs & PlainObject): Promise<GatedArgs & PlainObject> => {
    const { model } = this;
    checkWriteOptions(model, this.action, args, REVISE_OPTIONS, REVISE_INTERNALS);
    // The registry hands each call its own args.
    args.id = requireValue(BUILT_IN.id, args.id) as string;
    const head = await writableHead(this.model, this.action, args);
    if (model.definition.spec.skipUnchanged && this.action === 'update')
      args.skipUnchanged ??= args.createTime === undefined && !this.suppliesHidden(args.data ?? {});
    const supplied = args.revert
      ? await this.data.reverted(args, head)
      : await this.data.supplied(args, head);
    const gated = gate(model, this.action, supplied, await this.data.check(head, supplied, args));
    await this.checkFurtherPermissions(head, gated.checked, args);
    const record = recordFor(model, head, head);
    return Object.assign(args, { data: gated.supplied, record, [GATED]: { head, ...gated } });
  };

  readonly run = async (args: GatedArgs): Promise<ImmutableRecord> => {
    const { model } = this;
    const { head, supplied } = args[GATED];
    const data =
      args.data === supplied
        ? supplied
        : await readSupplied(model, args.data, args.session, { done: supplied, stored: head.data });
    // A hook may have made a hidden value of a guess.
    if (args.skipUnchanged && !args.transformed && data !== supplied && this.suppliesHidden(data))
      args = { ...args, skipUnchanged: false };
    if (model.dependents.length > 0 && (this.action === 'delete' || this.action === 'undelete'))
      return this.writeWithDependents(args, data, head);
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
    args: Pick<ReviseArgs, 'id' | 'allow' | 'force' | 'parentId' | 'unlessLatest' | 'whileDeleted'>,
  ): Promise<void> {
    const session = this.model.runtime.context.requireSession(this.model.moduleName);
    await writableHead(this.model, this.action, { force: true, ...args, session });
  }

  async rehearse(args: ReviseArgs): Promise<string> {
    const { checked, head } = (await this.gate({ ...args }))[GATED];
    await followReferences(this.model, requireValid(checked), args.allow, head.data);
    return head.revision.originalId;
  }

  /** Checks the write as if the record held `assumed`. Without an id, it is yet to be created. */
  async foresee(
    args: Omit<ReviseArgs, 'id'> & { id?: string },
    assumed: PlainObject,
  ): Promise<Gated> {
    const { model, action } = this;
    const found = args.id && (await permitted(model, action, args.id, args.session));
    const real = found && (await headOf(model, found.revision, found.ordinal));
    const head = { revision: {}, opaque: false, ...real, data: assumed } as Head;
    const own = { ...args } as ReviseArgs;
    const supplied = await this.data.supplied(own, head);
    const gated = gate(model, action, supplied, await this.data.check(head, supplied, own));
    if (found) await this.checkFurtherPermissions(head, gated.checked, own);
    return gated;
  }

  private writeWithDependents(
    args: GatedArgs,
    data: PlainObject,
    head: Head,
  ): Promise<ImmutableRecord> {
    const follow = this.action === 'delete' ? releaseDependents : restoreDependents;
    const work = async (): Promise<ImmutableRecord> => {
      const record = await this.write(args, data, head);
      await follow(this.model, record.originalId);
      // Last, because it may point at what has just come back with it.
      if (this.action === 'undelete')
        await holdReferences(this.model, originOf(record).opened.data, args.allow);
      return record;
    };
    return this.model.store.database.transaction(work, { implicit: true });
  }

  private async write(
    args: GatedArgs,
    data: PlainObject,
    known: Head | undefined,
  ): Promise<ImmutableRecord> {
    const { action, model } = this;
    const gated = args[GATED];
    const checksAll = action === 'undelete' && model.dependents.length === 0;
    for (let attempt = 1, head = known; ; attempt++, head = undefined) {
      // Throws the conflict, unless the write is forced.
      head ??= await writableHead(this.model, this.action, {
        ...args,
        id: args.force ? args.id : gated.head.revision.id,
      });
      if (args.revert && head !== gated.head) {
        // The newer revision may be an erasure, which what was read before it must not undo.
        const { keep } = await this.data.revertedTo(args);
        [args, data] = [
          { ...args, keep },
          omit(
            data,
            keep.filter((name) => !args.keep?.includes(name)),
          ),
        ];
      }
      const unchanged = head === gated.head && data === gated.supplied;
      const valid = requireValid(
        unchanged ? gated.checked : await this.data.check(head, data, args),
      );
      const { checked, holds } =
        model.references.length > 0
          ? await followReferences(model, valid, args.allow, checksAll ? undefined : head.data)
          : { checked: valid };
      const deleted = action === 'delete' || (action !== 'undelete' && head.revision.deleted);
      if (args.skipUnchanged && this.changesNothing(head, checked, args))
        return recordFor(model, head, head);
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
          deleted,
          holds,
          cascaded: deleted ? (args.cascaded ?? head.revision.cascaded) : undefined,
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

  /** Whether the answer could show that a guess at a hidden value is right. */
  private suppliesHidden(given: unknown): boolean {
    const data = toJsonData(given, this.model.definition);
    return canonicalJson(this.model.concealed(data)) !== canonicalJson(data);
  }

  private changesNothing(
    { revision, data }: Head,
    { json }: Checked,
    { accountId }: ReviseArgs,
  ): boolean {
    return (
      json === canonicalJson(data) &&
      (givenId(accountId) ?? revision.accountId) === revision.accountId
    );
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
