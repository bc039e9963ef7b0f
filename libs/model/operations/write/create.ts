import {
  getPath,
  invalid,
  own,
  withPath,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { ConflictError } from '#database';
import { NO_ACCOUNT, requireValue, valueIn } from '../../definition/column-values.js';
import { BUILT_IN } from '../../definition/columns.js';
import { microsecondAfter, nextCreateTime } from '../../definition/time.js';
import { requireReason } from '../../record/change-sets.js';
import { unlessDenied } from '../../record/errors.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { CreateArgs } from '../../record/write-args.js';
import { RevisionTakenError } from '../../store/revision-writer.js';
import { appendRevision } from './append-revision.js';
import { checkData, requireValid, type Checked } from './data-check.js';
import { followReferences, type Followed } from './references.js';
import { gate, GATED, readSupplied, type Gated } from './supplied-data.js';
import { checkWriteOptions, CREATE_OPTIONS } from './write-options.js';

const ID_ATTEMPTS = 5;

export function givenId(value: unknown): string | undefined {
  return value === undefined ? undefined : (requireValue(BUILT_IN.accountId, value) as string);
}

export function givenTime(value: unknown): string | undefined {
  return value === undefined ? undefined : (requireValue(BUILT_IN.createTime, value) as string);
}

/** Fills a tenant column, or the like, from the session. */
function withOwner(model: RegisteredModel, data: PlainObject, session: Session): PlainObject {
  const column = model.definition.ownerColumn;
  if (!column || column.builtIn || (getPath(data, column.path) ?? null) !== null) return data;
  const owner = model.access.ownerValue(session);
  return owner === undefined ? data : withPath(data, column.path, owner);
}

/** `<name>Model.create`. */
export class Create {
  constructor(private readonly model: RegisteredModel) {}

  /** Checks data as a create would, without hooks or permission. */
  async check(
    data: unknown,
    session: Session,
    args: Pick<CreateArgs, 'validate' | 'transformed' | 'settled' | 'imported'> = {},
  ): Promise<{ supplied: PlainObject; checked: Checked }> {
    const done = args.transformed ? (data as PlainObject) : args.settled;
    const supplied = withOwner(
      this.model,
      await readSupplied(this.model, data, session, { done }),
      session,
    );
    return { supplied, checked: await this.checked(supplied, args) };
  }

  readonly gate = async (args: CreateArgs & PlainObject): Promise<PlainObject> => {
    const { session, allow } = args;
    checkWriteOptions(this.model, 'create', args, CREATE_OPTIONS, [
      'transformed',
      'settled',
      'imported',
    ]);
    // A newer release may have made a field personal.
    const due = this.model.store.watch.ensure();
    if (due) await due;
    if (allow !== true) this.model.access.require('create', session);
    const { definition, models } = this.model;
    if (definition.spec.requireReason) requireReason(models, definition.name);
    if ('parentId' in args && args.parentId !== undefined)
      throw invalid('parentId', 'has no meaning for a new record');
    const { supplied, checked } = await this.check(args.data, session, args);
    const gated = gate(this.model, 'create', supplied, checked);
    if (allow !== true) this.checkChown(args, checked.data);
    return Object.assign(args, { data: gated.supplied, [GATED]: gated });
  };

  readonly run = async (args: CreateArgs & { [GATED]: Gated }): Promise<ImmutableRecord> => {
    const { model } = this;
    const { session } = args;
    let { checked } = args[GATED];
    if (args.data !== args[GATED].supplied) {
      const data = await readSupplied(model, args.data, session, { done: args[GATED].supplied });
      checked = await this.checked(data, args);
    }
    requireValid(checked);
    let holds: Followed['holds'];
    if (model.references.length > 0)
      ({ checked, holds } = await followReferences(model, checked, args.allow));
    const accountId = givenId(args.accountId) ?? session.accountId;
    let fixedTime = givenTime(args.createTime);
    const mayWait =
      !fixedTime && !args.duplicate && !model.definition.spec.idDataOnly && this.isUnwatched();
    for (let attempt = 1; ; attempt++) {
      const createTime = fixedTime ?? nextCreateTime();
      try {
        return await appendRevision(model, {
          checked,
          session,
          accountId,
          createTime,
          holds,
          mayWait,
        });
      } catch (error) {
        const idTaken = error instanceof RevisionTakenError;
        // Another process made the same record in the same microsecond. Both are meant.
        if (idTaken && !fixedTime && !model.definition.spec.idDataOnly && attempt < ID_ATTEMPTS)
          continue;
        // Equal rows of an import may give one time, and each is meant.
        if (idTaken && fixedTime && args.imported && !model.definition.spec.idDataOnly) {
          fixedTime = microsecondAfter(fixedTime);
          continue;
        }
        const existing = args.duplicate && (await this.findDuplicate(error, checked, args));
        if (existing) return existing;
        throw idTaken ? new ConflictError(`This ${model.definition.name} exists already`) : error;
      }
    }
  };

  /** No hook may act on a record that the database has yet to accept, or miss its own write's refusal. */
  private isUnwatched(): boolean {
    const { context, registry } = this.model.runtime;
    const { transaction, indirect } = context.frame!;
    const signature = `${this.model.moduleName}.create`;
    return !!transaction && !indirect && !registry.binds.isWatched(signature);
  }

  /** An export lacks what had been erased. */
  private checked(
    data: PlainObject,
    { validate, imported }: Pick<CreateArgs, 'validate' | 'imported'>,
  ): Promise<Checked> {
    const erased = imported === 'export' ? this.model.personal.names : undefined;
    return checkData(this.model, data, { validate, erased });
  }

  private checkChown({ session, accountId, createTime }: CreateArgs, data: PlainObject): void {
    const { access, definition } = this.model;
    const column = definition.ownerColumn;
    const forAnother =
      (accountId !== undefined && givenId(accountId) !== session.accountId) ||
      (column &&
        !column.builtIn &&
        valueIn(data, { ...column, default: null }) !== (access.ownerValue(session) ?? null));
    if (!forAnother && createTime === undefined) return;
    access.require(
      'chown',
      session,
      forAnother || access.ownerValue(session) === undefined ? 'any' : 'own',
    );
  }

  private async findDuplicate(
    error: unknown,
    checked: Checked,
    { allow, session, accountId, createTime }: CreateArgs,
  ): Promise<ImmutableRecord | undefined> {
    const { definition } = this.model;
    let where: PlainObject | undefined;
    if (error instanceof RevisionTakenError) where = { id: error.id };
    else if (error instanceof ConflictError && error.columns?.length) {
      const builtIn: PlainObject = {
        accountId: accountId ?? session.accountId ?? NO_ACCOUNT,
        authorId: session.accountId ?? NO_ACCOUNT,
        sessionId: session.sessionId,
        createTime,
      };
      const valueOf = (name: string): unknown =>
        own(builtIn, name) ?? valueIn(checked.data, definition.queryable.get(name)!);
      where = Object.fromEntries(error.columns.map((name) => [name, valueOf(name)]));
    }
    if (!where) return undefined;
    return unlessDenied(
      this.model.call('query', { where, one: true, allow, view: false, fresh: true }),
    );
  }
}
