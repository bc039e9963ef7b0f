import { Injectable } from '@nestjs/common';
import {
  AccessDeniedError,
  asProposer,
  HttpError,
  isSystem,
  omit,
  randomId,
  resumeSession,
  Runtime,
  storeSession,
  type Session,
} from 'nestjs-immutable/core';
import { ConflictError, ModelRegistry, nextCreateTime, NO_ACCOUNT } from 'nestjs-immutable/model';
import { eachOperation } from '../culprit.js';
import { isLink, type Door } from '../doors/door.js';
import { Doors } from '../doors/doors.js';
import { writeOperations, type Operation } from '../operations.js';
import { isAuthor, SetViewer } from '../show/set-viewer.js';
import { Recorder } from '../store/recorder.js';
import type { SetRecord } from '../store/set-state.js';
import { SetStore } from '../store/set-store.js';
import { latestOf } from '../stored.js';
import { hiddenIn, modelsWrittenBy, Rehearsal } from './propose.js';
import { reviewOf } from './review.js';
import { discardSealed, openData, proposalRedactor } from './stored-data.js';
import { requireUntouched } from './touched.js';

/** Long enough for any rival to have seen the decision. */
const RECEIPT_SECONDS = 24 * 60 * 60;

const proposing = (session: Session, operations: readonly Operation[]): Session =>
  asProposer(
    session,
    operations.flatMap(modelsWrittenBy).map(({ definition }) => definition.name),
  );

/** Makes and decides proposals, as the current session. */
@Injectable()
export class Proposals {
  constructor(
    private readonly runtime: Runtime,
    private readonly models: ModelRegistry,
    private readonly store: SetStore,
    private readonly recorder: Recorder,
    private readonly viewer: SetViewer,
    private readonly doors: Doors,
  ) {
    models.copyRedactors.push(proposalRedactor(models, store));
  }

  async propose(door: Door, reason: string, given: readonly Operation[]): Promise<SetRecord> {
    const { session, runtime } = this;
    if (!session.accountId && !isSystem(session))
      throw new AccessDeniedError(session, 'a proposal needs an author.');
    const [setId, proposer] = [randomId(), proposing(session, given)];
    const rehearsal = new Rehearsal(door, setId, proposer);
    // So that a refusal leaves no key behind.
    return given[0].model.store.database.transaction(async () => {
      const operations = await runtime.context.runAs(proposer, () =>
        this.recorder.withReason(reason, () =>
          eachOperation(given, (operation) => rehearsal.add(operation)),
        ),
      );
      const proposal = {
        operations,
        proposer: storeSession(runtime, session),
        byRoutes: door.byRoutes,
        records: rehearsal.originalIds,
      };
      return this.store.create({
        setId,
        reason,
        status: 'proposed',
        begun: nextCreateTime(),
        parts: 0,
        entries: [],
        proposal,
      });
    });
  }

  async approve(door: Door, id: unknown, decisionReason?: string): Promise<SetRecord> {
    const set = await this.forReviewer(door, id);
    const { setId, reason, proposal } = set.data;
    const { context, refreshSession } = this.runtime;
    const reviewer = this.session;
    const author = await resumeSession(proposal!.proposer, refreshSession);
    if (!author) throw new ConflictError('The account that proposed this can no longer act');
    const operations = await this.operationsOf(set);
    const requireAllUntouched = (): Promise<unknown> =>
      eachOperation(proposal!.operations, (stored, index) =>
        requireUntouched(stored, operations[index], setId),
      );
    const { database, entries } = operations[0].model.store;

    let [created, approved] = [{} as Record<string, string>, set];
    const write = async (): Promise<void> => {
      // A rival waits here for this transaction, and runs no hook.
      if (!(await entries.add(`approval:${setId}`, '', { expire: RECEIPT_SECONDS })))
        throw new ConflictError('This change set has just been decided');
      await requireAllUntouched();
      created = Object.fromEntries(
        await writeOperations(this.doors.open(proposal!.byRoutes, false), operations),
      ) as typeof created;
      // Now that the records are locked, nobody can come between.
      await requireAllUntouched();
      await context.runAs(reviewer, () => this.requireReviewerOfNew(set, created));
      await discardSealed(this.models, set.data);
    };
    const save = async (closed: object): Promise<void> => {
      const records = [...proposal!.records, ...Object.values(created)];
      const decision = {
        ...closed,
        status: 'approved',
        decisionReason,
        reviewerId: reviewer.accountId ?? NO_ACCOUNT,
        created,
        proposal: { ...proposal!, records },
      } as const;
      approved = await context.runAs(reviewer, () => this.store.decide(set, decision));
    };
    await context.runAs(proposing(author, operations), () =>
      this.recorder.record(database, reason, write, save, setId),
    );
    return approved;
  }

  async reject(door: Door, id: unknown, decisionReason?: string): Promise<SetRecord> {
    const set = await this.forReviewer(door, id, false);
    return this.end(set, {
      status: 'rejected',
      decisionReason,
      reviewerId: this.session.accountId ?? NO_ACCOUNT,
    });
  }

  async withdraw(door: Door, id: unknown, decisionReason?: string): Promise<SetRecord> {
    const { session } = this;
    const set = await this.store.get(id);
    await this.viewer.requireVisible(door, set);
    if (!isAuthor(session, set) && !isSystem(session))
      throw new AccessDeniedError(session, 'only its author withdraws a proposal.');
    this.requireOpen(set);
    return this.end(set, { status: 'withdrawn', decisionReason });
  }

  private get session(): Session {
    return this.runtime.context.requireSession('A proposal');
  }

  private async end(
    set: SetRecord,
    decision: Parameters<SetStore['decide']>[1],
  ): Promise<SetRecord> {
    const ended = await this.store.decide(set, decision);
    await discardSealed(this.models, set.data);
    return ended;
  }

  private requireOpen({ data: { status } }: SetRecord): void {
    if (status !== 'proposed') throw new ConflictError(`This change set is ${status} already`);
  }

  /** The open proposal, if the session may decide on it. */
  private async forReviewer(door: Door, id: unknown, inFull = true): Promise<SetRecord> {
    const { session } = this;
    const set = await this.store.get(id);
    await this.viewer.requireVisible(door, set);
    if (isAuthor(session, set))
      throw new HttpError(403, 'Nobody decides on their own proposal. Its author can withdraw it');
    if (!session.accountId && !isSystem(session))
      throw new AccessDeniedError(session, 'a decision needs a reviewer.');
    this.requireOpen(set);
    if (isSystem(session)) return set;

    await eachOperation(set.data.proposal!.operations, async (operation) => {
      const model = this.models.get(operation.model, 'A proposal');
      const [, holder] = modelsWrittenBy({ ...operation, model });
      if (operation.baseId) await model.operations.requireRule('approve', operation.id);
      if (holder && operation.other!.baseId)
        await holder.operations.requireRule('approve', operation.other!.id);
    });
    for await (const reviewed of reviewOf(door, this.models, set, false)) {
      if (!reviewed.change || (inFull && !reviewed.inFull))
        throw new AccessDeniedError(session, 'a reviewer has to be shown all of a proposal.');
    }
    return set;
  }

  /** Hooks on queries may narrow what a session reads, and they can only be asked about stored records. */
  private async requireReviewerOfNew(
    { data }: SetRecord,
    created: Record<string, string>,
  ): Promise<void> {
    for (const { action, id, model: name } of data.proposal!.operations) {
      if (action !== 'create' || !created[id] || isSystem(this.session)) continue;
      const query = {
        where: { id: created[id], isDeleted: null },
        current: true,
        all: true,
        fresh: true,
      };
      if ((await this.models.get(name).call<unknown[]>('query', query)).length === 0)
        throw new AccessDeniedError(
          this.session,
          `a reviewer has to be able to read the new ${name}.`,
        );
    }
  }

  private operationsOf({ data: { setId, proposal } }: SetRecord): Promise<Operation[]> {
    return eachOperation(proposal!.operations, async (stored): Promise<Operation> => {
      const { action, id, parentId, unsettled = [], version } = stored;
      const model = this.models.get(stored.model, 'A proposal');
      const { data, whole } = await openData(model, setId, stored);
      if (!whole) throw new ConflictError('Values of this proposal have been erased or redacted');
      if (isLink(stored)) return { model, action, id, parentId, data, exactly: {} };
      const shown = stored.baseId && (await latestOf(model, id))?.toJSON().data;
      if (hiddenIn(model, data, shown).length > 0)
        throw new ConflictError('This would set a field that is now hidden');
      const settled =
        data &&
        omit(
          data,
          unsettled.map((name) => model.definition.upgrades.nameToday(name, version ?? 0)),
        );
      return {
        model,
        action,
        id,
        parentId,
        data,
        exactly: { settled, ...(action !== 'create' && { fromClient: true }) },
      };
    });
  }
}
