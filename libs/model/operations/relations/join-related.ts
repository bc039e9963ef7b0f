import { ConfigurationError, invalid, type PlainObject } from 'nestjs-immutable/core';
import { NO_ACCOUNT } from '../../definition/column-values.js';
import { BUILT_IN, type Column } from '../../definition/columns.js';
import { Capture } from '../../filter/capture.js';
import {
  and,
  compare,
  computedIn,
  not,
  relatedIn,
  withReplaced,
  type Computed,
  type Filter,
  type Join,
  type OrderKey,
} from '../../filter/filter.js';
import type { QueryPlan } from '../../filter/query-plan.js';
import type { QueryArgs } from '../../filter/query-types.js';
import { unlessDenied } from '../../record/errors.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import {
  columnsOf,
  requireRelation,
  type DirectRelation,
  type Relation,
} from '../../record/relation.js';

type Asking = Pick<QueryArgs, 'allow' | 'asOf' | 'fresh' | 'capture'>;

/** A query hook may filter through a relation, whose own hooks may do so again. */
const MAX_DEPTH = 4;

/** What the relation's own query would select, as `with` asks it: by id for a reference, or else as a list. */
async function direct(
  relation: DirectRelation,
  where: PlainObject,
  { allow, asOf, fresh, capture: outer }: Asking,
): Promise<Join> {
  const { target, name } = relation;
  const { column, targetColumn } = columnsOf(relation);
  const depth = (outer?.depth ?? 0) + 1;
  if (depth > MAX_DEPTH)
    throw new ConfigurationError(`Query hooks filter through relations in a circle, at "${name}".`);
  // A reference to one revision means that revision at any time.
  const revisions = targetColumn === BUILT_IN.id;
  const capture = new Capture(relation.kind === 'parent' ? 'read' : 'list', revisions, depth);
  const query = {
    where: { and: [where] },
    all: true,
    view: false,
    asOf: revisions ? undefined : asOf,
  };
  await unlessDenied(target.call('query', { ...query, allow, fresh, capture }));
  const { source = 'current', filter = false } = capture.rows ?? {};
  const isOwned =
    relation.kind !== 'matching' ||
    !isAccount(column, targetColumn) ||
    not(compare(targetColumn, '=', NO_ACCOUNT));
  return {
    column,
    target: target.definition,
    targetColumn,
    rows: { source, filter: and(filter, isOwned) },
  };
}

/** Records without an owner all have the same one, which relates nothing. */
export const isAccount = (...columns: Column[]): boolean =>
  columns.includes(BUILT_IN.accountId) || columns.includes(BUILT_IN.authorId);

function requireOneDatabase(a: RegisteredModel, b: RegisteredModel, name: string): void {
  if (a.store.database !== b.store.database)
    throw invalid(name, 'leads to another database, so it can only be loaded');
}

const joined = (join: Join): Filter => join.rows.filter !== false && { kind: 'joined', join };

/** The related records that the session may see and that meet `where`, or the links to them. */
export async function joinFor(
  relation: Relation,
  where: PlainObject,
  asking: Asking,
): Promise<Join> {
  if (relation.kind !== 'via') return direct(relation, where, asking);
  const { name, link, toOwner, toTarget, target } = relation;
  requireOneDatabase(link, target, name);
  const links = await direct(
    { name, kind: 'children', target: link, toOwner },
    {},
    { ...asking, allow: true },
  );
  const targets = await direct({ name, kind: 'parent', target, toTarget }, where, asking);
  return { ...links, rows: { ...links.rows, filter: and(links.rows.filter, joined(targets)) } };
}

/** The selection, with each relation that it filters or sorts through joined. */
export async function withJoins(
  model: RegisteredModel,
  selection: QueryPlan['selection'],
  args: QueryArgs,
): Promise<QueryPlan['selection']> {
  const join = (name: string, where: PlainObject): Promise<Join> => {
    const relation = requireRelation(model, name);
    requireOneDatabase(model, relation.target, name);
    return joinFor(relation, where, args);
  };
  const joins = new Map<Filter, Filter>();
  for (const related of relatedIn(selection.filter))
    joins.set(related, joined(await join(related.relation, related.where)));
  const order: OrderKey[] = [];
  for (const key of selection.order) {
    const computed = computedIn(key.column);
    const column: Column | Computed =
      computed?.kind === 'related'
        ? { ...key.column, computed: { ...computed, join: await join(computed.relation, {}) } }
        : key.column;
    order.push({ ...key, column });
  }
  return { ...selection, filter: withReplaced(selection.filter, joins), order };
}
