import type { PlainObject } from 'nestjs-immutable/core';
import { BUILT_IN } from '../../definition/columns.js';
import { viewsOf, type View } from '../../definition/views.js';
import { and, isIn } from '../../filter/filter.js';
import { after, decodeCursor, encodeCursor, startOf } from '../../filter/order.js';
import { planQuery, type QueryPlan } from '../../filter/query-plan.js';
import type { Page, QueryArgs } from '../../filter/query-types.js';
import type { Selection } from '../../filter/selection.js';
import { NotFoundError } from '../../record/errors.js';
import { DEFAULT_PAGE, MAX_PAGE_SIZE, TooMuchDataError } from '../../record/page-size.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { Results } from '../../record/results.js';
import { withJoins } from '../relations/join-related.js';
import { foldViews } from './apply-views.js';
import { IdOrder } from './id-order.js';
import { recordsOf } from './records-of.js';

const PLANNED = Symbol('planned');
type PlannedArgs = QueryArgs & { [PLANNED]?: { args: QueryArgs; plan: QueryPlan } };

const BATCH = 500;

/** One query on its way from a plan to records. */
class QueryRun {
  private readonly views: readonly View[];

  constructor(
    private readonly model: RegisteredModel,
    private readonly args: QueryArgs,
    private readonly plan: QueryPlan,
    private readonly selection: Selection & QueryPlan['selection'],
  ) {
    this.views = viewsOf(model.definition, args.view);
  }

  result(): Promise<unknown> {
    const { args } = this;
    const collectionViews = this.views.filter((view) => view.type === 'collection');
    if (collectionViews.length > 0) {
      return (args.one ? this.one() : this.results()).then((records) =>
        foldViews(collectionViews, records),
      );
    }
    if (args.one) return this.one().then((records) => this.present(records)[0]);
    if (args.all) return this.all(args.limit).then((records) => this.present(records));
    return args.page ? this.countedPage() : this.results(true);
  }

  private one(): Promise<ImmutableRecord[]> {
    const { args, plan } = this;
    return plan.ids?.length === 1 && !args.offset && !args.cursor
      ? this.byId(plan.ids[0])
      : this.all(1);
  }

  private async all(limit: number | undefined): Promise<ImmutableRecord[]> {
    const { model, args } = this;
    const selection = { limit, offset: args.offset, ...this.allowedFrom(args.cursor) };
    const { found, more } = await model.store.reader.find(
      selection,
      args.bounded ? { size: MAX_PAGE_SIZE } : undefined,
    );
    if (more) throw new TooMuchDataError();
    if (found.length > 1) (await this.orderOfIds())?.sort(found);
    this.require(found.length);
    return recordsOf(this.model, this.args, this.views, found);
  }

  /** Unlike a list, this tells a record that is denied from one that does not exist. */
  private async byId(id: string): Promise<ImmutableRecord[]> {
    const { model, args, plan } = this;
    const found = await model.store.reader.findOne(
      { verdict: plan.allowed, ...this.selection },
      id,
    );
    if (found && !found.verdict) throw model.access.denial('read', args.session, plan.reach);
    this.require(found ? 1 : 0);
    return recordsOf(this.model, this.args, this.views, found ? [found] : []);
  }

  private async page(
    cursor: string | undefined,
    limit: number,
    offset?: number,
  ): Promise<Page<ImmutableRecord>> {
    const selection = { limit: limit + 1, offset, ...this.allowedFrom(cursor) };
    const { found, more } = await this.model.store.reader.find(selection, {
      records: limit,
      size: MAX_PAGE_SIZE,
    });
    const last = more && found.at(-1);
    const records = await recordsOf(this.model, this.args, this.views, found);
    return {
      records,
      next: last ? encodeCursor(this.selection.order, last.sortValues) : undefined,
    };
  }

  /** A batch of a query by ids. Its cursor is a place in their list. */
  private async batchOf(order: IdOrder, cursor = '0'): Promise<Page<ImmutableRecord>> {
    const end = Number(cursor) + BATCH;
    const selection = this.allowedFrom(undefined);
    const filter = and(selection.filter, order.slice(Number(cursor), end));
    const { found } = await this.model.store.reader.find({ ...selection, filter });
    return {
      records: await recordsOf(this.model, this.args, this.views, order.sort(found)),
      next: end < order.length ? String(end) : undefined,
    };
  }

  /** A query by ids that names no order answers in theirs. */
  private async orderOfIds(): Promise<IdOrder | undefined> {
    const { model, args, plan } = this;
    if (!plan.ids || args.order !== undefined) return undefined;
    if (!args.current && !plan.asOf) return new IdOrder('id', plan.ids);
    return new IdOrder('originalId', await model.store.reader.originalIdsOf(plan.ids, args.fresh));
  }

  private async countedPage(): Promise<Page<unknown>> {
    const { cursor, limit = DEFAULT_PAGE, offset = 0, count = true } = this.args;
    const counting = count && cursor === undefined ? this.count() : undefined;
    const [{ records, next }, length] = await Promise.all([
      this.page(cursor, limit, offset),
      counting,
    ]);
    this.require(records.length);
    const page: Page<unknown> = { records: this.present(records) };
    if (length !== undefined) page.length = length;
    if (next) page.next = next;
    return page;
  }

  private async results<R = ImmutableRecord>(presented = false): Promise<Results<R>> {
    const { context } = this.model.runtime;
    const { frame } = context;
    const { limit, offset = 0, cursor: start } = this.args;
    const length = Math.min(Math.max((await this.count(start)) - offset, 0), limit ?? Infinity);
    this.require(length);
    const isWhole = limit === undefined && offset === 0 && start === undefined;
    const order = isWhole && length > 1 && (await this.orderOfIds());
    // Batches are fetched as the query's session, but in the transaction of whoever iterates.
    return new Results(length, (cursor, remaining) =>
      context.run({ ...frame!, transaction: context.frame?.transaction }, async () => {
        const { records, next } = await (order
          ? this.batchOf(order, cursor)
          : this.page(cursor ?? start, Math.min(BATCH, remaining), cursor ? 0 : offset));
        return { records: (presented ? this.present(records) : records) as R[], next };
      }),
    );
  }

  private count(cursor?: string): Promise<number> {
    return this.model.store.reader.count(this.allowedFrom(cursor));
  }

  private allowedFrom(cursor: string | undefined): Selection {
    const { selection, plan } = this;
    const filter = and(selection.filter, plan.allowed);
    if (cursor === undefined) return { ...selection, filter };
    const { order } = selection;
    const values = decodeCursor(order, cursor);
    return {
      ...selection,
      filter: and(filter, after(order, values)),
      start: startOf(order, values),
    };
  }

  private require(count: number): void {
    if (this.args.required && count === 0) throw new NotFoundError(this.model.definition.name);
  }

  private present(records: ImmutableRecord[]): unknown[] {
    return this.args.plain ? records.map((record) => record.toPlain()) : records;
  }
}

/** `<name>Model.query`. */
export class RunQuery {
  constructor(private readonly model: RegisteredModel) {}

  readonly gate = (args: PlannedArgs): PlainObject => {
    args[PLANNED] = { args, plan: planQuery(this.model, args) };
    return args as PlannedArgs & PlainObject;
  };

  readonly run = (args: PlannedArgs): Promise<unknown> => {
    const { model } = this;
    // A hook that changes anything hands on a copy, and then the plan is made again.
    const plan = args[PLANNED]?.args === args ? args[PLANNED].plan : planQuery(model, args);
    const isReady =
      !plan.usesRelations && !args.capture && !(model.searchIndex && args.search?.trim());
    return isReady
      ? new QueryRun(model, args, plan, plan.selection).result()
      : this.complete(args, plan);
  };

  /** Asks the other models and the search engine first. */
  private async complete(args: QueryArgs, plan: QueryPlan): Promise<unknown> {
    const { model } = this;
    let selection = plan.usesRelations
      ? await withJoins(model, plan.selection, args)
      : plan.selection;
    if (model.searchIndex && args.search?.trim()) {
      const matches = await model.searchIndex.find(args.search);
      selection = {
        ...selection,
        filter: and(selection.filter, isIn(BUILT_IN.originalId, matches)),
      };
    }
    if (!args.capture) return new QueryRun(model, args, plan, selection).result();
    const { source, filter, fresh } = selection;
    args.capture.take({ source, filter: and(filter, plan.allowed), fresh });
    return args.page ? { records: [] } : [];
  }
}
