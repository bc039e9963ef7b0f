import type { ModelAction } from 'nestjs-immutable/access';
import {
  canonicalJson,
  getPath,
  HttpError,
  invalid,
  omit,
  pick,
  toArray,
  withPath,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConflictError } from '#database';
import { requireValue, valueIn } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import { nextCreateTime } from '../../definition/time.js';
import { NotFoundError, StaleRevisionError, unlessDenied } from '../../record/errors.js';
import { originOf, recordFor, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ReviseAction, ReviseArgs } from '../../record/write-args.js';
import { RevisionTakenError } from '../../store/revision-writer.js';
import { appendRevision, type Head } from './append-revision.js';
import { givenId, givenTime } from './create.js';
import { checkData, requireValid, unchecked, type Checked } from './data-check.js';
import { mergePatch } from './json-data.js';
import { gate, GATED, readSupplied, type Gated } from './supplied-data.js';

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
    // The registry hands each call its own args.
    args.id = requireValue(BUILT_IN.id, args.id) as string;
    const head = await this.writableHead(args);
    let supplied: PlainObject;
    if (args.revert) {
      // Stored data has been through the transforms already.
      const { data, keep } = await this.revertedTo(args);
      supplied = omit(data, keep);
      Object.assign(args, { merge: false, keep });
    } else {
      supplied = await readSupplied(model, args.data ?? {}, args.session);
      if (args.data === null) args.merge = false;
    }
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
        : await readSupplied(model, args.data, args.session, supplied);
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
    args: Pick<ReviseArgs, 'id' | 'allow' | 'force' | 'parentId'>,
  ): Promise<void> {
    const session = this.model.runtime.context.requireSession(this.model.moduleName);
    await this.writableHead({ force: true, ...args, session });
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
      head ??= await this.writableHead({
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
          deleted: action === 'erase' ? head.revision.deleted : action === 'delete',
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

  /** The past revision's data, and the fields that stay as they are: preserved or erased ones. */
  private async revertedTo({
    id,
    allow,
    preserve = [],
  }: ReviseArgs): Promise<{ data: PlainObject; keep: string[] }> {
    const query = { where: { id }, one: true, required: true, view: false, fresh: true, allow };
    const past = await this.model.call<ImmutableRecord>('query', query);
    return {
      data: past.data as PlainObject,
      keep: [...preserve, ...Object.keys(originOf(past).erased ?? {})],
    };
  }

  /** The record's latest revision, if this session may write on it now. */
  private async writableHead(args: ReviseArgs): Promise<Head> {
    const { model, action } = this;
    const { name } = model.definition;
    if (!model.definition.revisable) throw new HttpError(405, `A ${name} cannot be changed`);
    if ((action === 'delete' || action === 'undelete') && !model.definition.has('d')) {
      throw new HttpError(405, `A ${name} cannot be deleted`);
    }
    const { revision, ordinal } = await this.permitted(action, args.id, args.session, args.allow);
    const expected = toArray(args.parentId).map((id) => requireValue(BUILT_IN.parentId, id));
    const unexpected = args.parentId !== undefined && !expected.includes(revision.id);
    if (unexpected || (!args.force && revision.id !== args.id)) {
      const query = {
        where: { id: revision.id, isDeleted: null },
        one: true,
        fresh: true,
        allow: args.allow,
      };
      throw new StaleRevisionError(
        name,
        revision.id,
        await unlessDenied(model.call<ImmutableRecord>('query', query)),
      );
    }
    if (revision.deleted && action === 'update') throw new NotFoundError(name);
    if (revision.deleted && action === 'delete')
      throw new ConflictError(`This ${name} is deleted already`);
    if (!revision.deleted && action === 'undelete')
      throw new ConflictError(`This ${name} is not deleted`);
    const [{ data, erased, key }] = (await model.personal.open([revision])) as Head[];
    return { revision, ordinal, data, erased, key };
  }

  private async permitted(
    action: ModelAction,
    id: string,
    session: Session,
    allow?: boolean,
  ): Promise<Pick<Head, 'revision' | 'ordinal'>> {
    const { access, store, definition } = this.model;
    const verdict = allow === true || access.filter(action, session);
    const filter = { kind: 'recordOf', ids: [id] } as const;
    const found = await store.reader.findOne(
      { source: 'current', filter, verdict, fresh: true },
      id,
    );
    if (!found) throw new NotFoundError(definition.name);
    if (!found.verdict) throw access.denial(action, session);
    return found;
  }

  private check(head: Head, supplied: PlainObject, args: ReviseArgs): Checked | Promise<Checked> {
    const { definition } = this.model;
    if (this.action !== 'update' && args.merge !== false && Object.keys(supplied).length === 0) {
      return unchecked(definition, head.data);
    }
    let candidate =
      args.merge === false
        ? { ...pick(head.data, args.keep ?? []), ...supplied }
        : mergePatch(head.data, supplied);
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
    return checkData(definition, candidate, {
      validate: args.validate,
      previous: head.data,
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
      await this.permitted('update', revision.id, args.session);
    }
    if (changesOwner || args.createTime !== undefined)
      await this.permitted('chown', revision.id, args.session);
  }
}
