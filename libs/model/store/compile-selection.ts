import type { Fragment, Param } from '#database';
import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL, type Column } from '../definition/columns.js';
import type { Filter } from '../filter/filter.js';
import type { Selection } from '../filter/selection.js';
import { LIVE, mayBeNull, type Layout } from './layout.js';
import type { Revision } from './revision.js';

/** Writes one selection as SQL, with `c` for the current table and `r` for the revisions. */
export class SelectionCompiler {
  readonly params: Param[] = [];

  constructor(
    private readonly layout: Layout,
    private readonly selection: Selection,
    /** A revision whose record the database need not look up. */
    private readonly known?: Pick<Revision, 'id' | 'originalId'>,
  ) {}

  column(column: Column, present = false): string {
    const inCurrent = present || column === ORDINAL || this.selection.source === 'current';
    return inCurrent ? this.layout.ofCurrent(column) : this.layout.ofRevision('r', column);
  }

  /** `withRevision` joins the latest revision to a selection of current records. */
  from(withRevision: boolean): string {
    const { layout, selection } = this;
    const current = `${layout.dialect.table(layout.currentTable)} c`;
    if (selection.source === 'current' && !withRevision) return `FROM ${current}`;
    const key = selection.source === 'current' ? BUILT_IN.id : BUILT_IN.originalId;
    const on = `${layout.ofRevision('r', key)} = ${this.column(key, true)}`;
    return `FROM ${current} JOIN ${layout.dialect.table(layout.revisionTable)} r ON ${on}`;
  }

  /** The whole statement, for the selected rows in order. */
  select(list: readonly string[], indexHint = ''): string {
    const { filter, order = [], perGroup, limit, offset } = this.selection;
    const rows = `${this.from(false)}${indexHint} WHERE ${this.condition(filter)}${this.seek()}`;
    const keys = order.map(
      ({ column, descending }) =>
        this.column(column) + this.layout.dialect.direction(descending, mayBeNull(column)),
    );
    const orderBy = keys.length > 0 ? ` ORDER BY ${keys.join(', ')}` : '';
    // Whole numbers, written in place because not every database takes these as parameters.
    let page =
      limit === undefined && !offset
        ? ''
        : ` LIMIT ${Math.trunc(limit ?? Number.MAX_SAFE_INTEGER)}`;
    if (offset) page += ` OFFSET ${Math.trunc(offset)}`;
    if (!perGroup) return `SELECT ${list.join(', ')} ${rows}${orderBy}${page}`;

    const place = `ROW_NUMBER() OVER (PARTITION BY ${this.column(perGroup.column)}${orderBy}) AS place`;
    const ranked = `SELECT ${list.map((column, i) => `${column} AS v${i}`).join(', ')}, ${place} ${rows}`;
    const names = list.map((_column, i) => `v${i}`).join(', ');
    return `SELECT ${names} FROM (${ranked}) ranked WHERE place <= ${Math.trunc(perGroup.limit)} ORDER BY place${page}`;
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
          return `r.d = ${dialect.flag(filter.deleted)}`;
        }
        return `c.${LIVE} ${filter.deleted ? 'IS NULL' : `= ${dialect.flag(true)}`}`;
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
        if (!layout.definition.has('parentId')) return existed('r');
        const isChild = `${layout.ofRevision('x', parentId)} = ${layout.ofRevision('r', id)}`;
        return `(${existed('r')} AND NOT EXISTS (SELECT 1 FROM ${revisions} x WHERE ${isChild} AND ${existed('x')}))`;
      }
      case 'words':
        return `${this.column(ORDINAL)} IN (${this.include(dialect.search.match(layout.searchTable!, filter.words))})`;
    }
  }

  private seek(): string {
    const { start } = this.selection;
    if (!start || !this.layout.dialect.seeksByRow) return '';
    const row = start.columns.map((column) => this.column(column));
    const values = start.columns.map((column, index) => this.value(column, start.values[index]));
    return ` AND (${row.join(', ')}) ${start.descending ? '<=' : '>='} (${values.join(', ')})`;
  }

  private include([text, params]: Fragment): string {
    this.params.push(...params);
    return text;
  }

  private value(column: Column, value: Value): string {
    this.params.push(this.layout.encode(column, value));
    return this.layout.dialect.placeholder(column.type);
  }

  private values(column: Column, values: readonly Value[]): string {
    return values.map((value) => this.value(column, value)).join(',');
  }
}
