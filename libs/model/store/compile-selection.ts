import type { Param } from '#database';
import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL, type Column } from '../definition/columns.js';
import { compare, isIn, memberOf, type Filter, type Join } from '../filter/filter.js';
import type { Selection } from '../filter/selection.js';
import { ColumnCompiler } from './compile-columns.js';
import { Layout, LIVE, mayBeNull } from './layout.js';
import type { Revision } from './revision.js';

/** Of the members that a row needs, the database may start from the rarest of so many. */
const JOINED_MEMBERS = 4;

/** Writes one selection as SQL. */
export class SelectionCompiler extends ColumnCompiler {
  constructor(
    layout: Layout,
    selection: Selection,
    /** A revision whose record the database need not look up. */
    private readonly known?: Pick<Revision, 'id' | 'originalId'>,
    params?: Param[],
    depth?: number,
  ) {
    super(layout, selection, params, depth);
  }

  /** The whole statement, for the selected rows in order. */
  select(list: readonly string[], indexHint = ''): string {
    const { filter, perGroup, limit, offset } = this.selection;
    const rows = (): string =>
      `${this.from(false)}${indexHint} WHERE ${this.condition(filter)}${this.seek()}`;
    // Whole numbers, written in place because not every database takes these as parameters.
    let page =
      limit === undefined && !offset
        ? ''
        : ` LIMIT ${Math.trunc(limit ?? Number.MAX_SAFE_INTEGER)}`;
    if (offset) page += ` OFFSET ${Math.trunc(offset)}`;
    if (!perGroup) return `SELECT ${list.join(', ')} ${rows()}${this.orderBy()}${page}`;

    const place = `ROW_NUMBER() OVER (PARTITION BY ${this.column(perGroup.column)}${this.orderBy()}) AS place`;
    const ranked = `SELECT ${list.map((column, i) => `${column} AS v${i}`).join(', ')}, ${place} ${rows()}`;
    const names = list.map((_column, i) => `v${i}`).join(', ');
    return `SELECT ${names} FROM (${ranked}) ranked WHERE place <= ${Math.trunc(perGroup.limit)} ORDER BY place${page}`;
  }

  orderBy(): string {
    const keys = (this.selection.order ?? []).map(
      ({ column, descending }) =>
        this.column(column) + this.layout.dialect.direction(descending, mayBeNull(column)),
    );
    return keys.length > 0 ? ` ORDER BY ${keys.join(', ')}` : '';
  }

  condition(filter: Filter): string {
    if (typeof filter === 'boolean') return filter ? '1 = 1' : '1 = 0';
    const { layout } = this;
    const { dialect } = layout;
    const revisions = dialect.table(layout.revisionTable);
    const { id, originalId, parentId, createTime } = BUILT_IN;
    switch (filter.kind) {
      case 'and':
      case 'or':
        return `(${filter.filters.map((part) => this.condition(part)).join(` ${filter.kind.toUpperCase()} `)})`;
      case 'not': {
        const inner = filter.filter;
        if (typeof inner === 'object' && inner.kind === 'null') {
          return `${this.column(inner.column, inner.present)} IS NOT NULL`;
        }
        if (typeof inner === 'object' && inner.kind === 'joined')
          return `NOT EXISTS (${this.matching(inner.join, () => '1')})`;
        if (typeof inner === 'object' && inner.kind === 'member')
          return `NOT EXISTS (SELECT 1 ${this.ownMembers(inner.column, inner.test, inner.present)})`;
        // NOT would leave out the rows in which the column is NULL.
        return `(${this.condition(inner)}) IS NOT TRUE`;
      }
      case 'compare':
        return `${this.column(filter.column, filter.present)} ${filter.op} ${this.value(filter.column, filter.value)}`;
      case 'in':
        return `${this.column(filter.column, filter.present)} IN (${this.values(filter.column, filter.values)})`;
      case 'null':
        return `${this.column(filter.column, filter.present)} IS NULL`;
      case 'like':
        return this.include(
          dialect.like(this.column(filter.column, filter.present), filter.pattern),
        );
      case 'deleted':
        if (
          !filter.present &&
          this.selection.source === 'revisions' &&
          layout.definition.has('d')
        ) {
          return `${this.r}.d = ${dialect.flag(filter.deleted)}`;
        }
        return `${this.c}.${LIVE} ${filter.deleted ? 'IS NULL' : `= ${dialect.flag(true)}`}`;
      case 'superseded':
        return `${this.column(id)} <> ${this.column(id, true)}`;
      case 'recordOf': {
        const { known } = this;
        if (known && filter.ids.every((given) => given === known.id)) {
          return `${this.column(originalId, true)} = ${this.value(originalId, known.originalId)}`;
        }
        const test = filter.ids.length === 1 ? '=' : 'IN';
        const ids = `${layout.ofRevision('x', id)} ${test} (${this.values(id, filter.ids)})`;
        return `${this.column(originalId, true)} ${test} (SELECT ${layout.ofRevision('x', originalId)} FROM ${revisions} x WHERE ${ids})`;
      }
      case 'latestAt': {
        const existed = (alias: string): string =>
          `${layout.ofRevision(alias, createTime)} <= ${this.value(createTime, filter.time)}`;
        if (!layout.definition.has('parentId')) return existed(this.r);
        if (this.selection.route)
          return `(${existed(this.r)} AND ${layout.ofRevision('child', parentId)} IS NULL)`;
        const isChild = `${layout.ofRevision('x', parentId)} = ${layout.ofRevision(this.r, id)}`;
        return `(${existed(this.r)} AND NOT EXISTS (SELECT 1 FROM ${revisions} x WHERE ${isChild} AND ${existed('x')}))`;
      }
      case 'words':
        return `${this.column(ORDINAL)} IN (${this.include(dialect.search.match(layout.searchTable!, filter.words))})`;
      case 'member':
        return this.withMembers(filter.column, filter.test, filter.present);
      case 'members': {
        const { column, values, present } = filter;
        const has = (value: Value): string =>
          this.withMembers(column, compare(memberOf(column), '=', value), present);
        const parts = values.slice(0, JOINED_MEMBERS).map(has);
        const rest = values.slice(JOINED_MEMBERS);
        if (rest.length > 0)
          parts.push(
            `(SELECT COUNT(*) ${this.ownMembers(column, isIn(memberOf(column), rest), present)}) = ${rest.length}`,
          );
        return `(${parts.join(' AND ')})`;
      }
      case 'joined': {
        const { column, targetColumn, rows } = filter.join;
        const inner = this.inside(filter.join);
        const keys = inner.spelt(targetColumn, this.layout.holdsBytes(column));
        return `${this.column(column)} IN (SELECT ${keys} ${inner.from(false)} WHERE ${inner.condition(rows.filter)})`;
      }
      case 'related':
        throw new Error(`The relation ${filter.relation} has not been joined`);
    }
  }

  protected firstRelated(join: Join, column: Column): string {
    const oldest = this.inside(join).column(ORDINAL);
    return `(${this.matching(join, (inner) => inner.column(column))} ORDER BY ${oldest} LIMIT 1)`;
  }

  protected layoutOf({ target }: Join): Layout {
    return new Layout(target, this.layout.dialect);
  }

  private inside(join: Join): SelectionCompiler {
    return new SelectionCompiler(
      this.layoutOf(join),
      join.rows,
      undefined,
      this.params,
      this.depth + 1,
    );
  }

  /** A query on the rows that the join finds for the row at hand. */
  private matching(join: Join, list: (inner: SelectionCompiler) => string): string {
    const inner = this.inside(join);
    const key = this.spelt(join.column, inner.layout.holdsBytes(join.targetColumn));
    return `SELECT ${list(inner)} ${inner.from(false)} WHERE ${inner.column(join.targetColumn)} = ${key} AND ${inner.condition(join.rows.filter)}`;
  }

  /** A key as the other side of a join holds it, so that the index there serves. */
  private spelt(column: Column, asBytes: boolean): string {
    const { dialect } = this.layout;
    const key = this.column(column);
    if (asBytes === this.layout.holdsBytes(column)) return key;
    return asBytes ? dialect.textAsId(key) : dialect.idAsText(key);
  }

  /** Not correlated, so that the database can start from the members. */
  private withMembers(array: Column, test: Filter, present?: boolean): string {
    const row = `(${this.column(ORDINAL)}, ${this.column(BUILT_IN.id, present)})`;
    return `${row} IN (SELECT m.ordinal, m.revision FROM ${this.members} WHERE ${this.isMemberOf(array)} AND ${this.condition(test)})`;
  }

  /** The members of the row at hand that pass the test. */
  private ownMembers(array: Column, test: Filter, present?: boolean): string {
    return `FROM ${this.members} WHERE m.revision = ${this.column(BUILT_IN.id, present)} AND ${this.isMemberOf(array)} AND ${this.condition(test)}`;
  }

  private seek(): string {
    const { start } = this.selection;
    if (!start || !this.layout.dialect.seeksByRow) return '';
    const row = start.columns.map((column) => this.column(column));
    const values = start.columns.map((column, index) => this.value(column, start.values[index]));
    return ` AND (${row.join(', ')}) ${start.descending ? '<=' : '>='} (${values.join(', ')})`;
  }
}
