import type { Fragment, Param } from '#database';
import type { Value } from '../definition/column-values.js';
import { BUILT_IN, ORDINAL, type Column } from '../definition/columns.js';
import { computedIn, type Join } from '../filter/filter.js';
import type { Selection } from '../filter/selection.js';
import { decodeMember, encodeMember } from './array-table.js';
import type { Layout } from './layout.js';

/** The digits among so many characters of a time, of which an ordinal holds only those. */
const digitsIn = (length: number): number =>
  '0000-00-00 00:00:00.000000'.slice(0, length).replace(/\D/g, '').length;

/**
 * Writes a model's tables, columns and values as SQL: `c` is the current table, `r` the revisions
 * and `m` an array's members. Parameters are collected in the order of the calls.
 */
export abstract class ColumnCompiler {
  protected readonly c: string;
  protected readonly r: string;

  constructor(
    readonly layout: Layout,
    protected readonly selection: Selection,
    readonly params: Param[] = [],
    /** Tells a subquery's aliases from those outside it. */
    protected readonly depth = 0,
  ) {
    [this.c, this.r] = depth === 0 ? ['c', 'r'] : [`c${depth}`, `r${depth}`];
  }

  column(column: Column, present = false): string {
    const { layout } = this;
    const computed = computedIn(column);
    if (!computed) {
      const inCurrent = present || column === ORDINAL || this.selection.source === 'current';
      return inCurrent ? layout.ofCurrent(column, this.c) : layout.ofRevision(this.r, column);
    }
    if (computed.kind === 'member') return 'm.value';
    if (computed.kind === 'related') return this.firstRelated(computed.join!, computed.of);
    const { of, length } = computed;
    return of === ORDINAL
      ? `SUBSTR(${layout.dialect.idAsText(this.column(of))}, 1, ${digitsIn(length)})`
      : `SUBSTR(${layout.dialect.asText(this.column(of), of.type)}, 1, ${length})`;
  }

  decode(column: Column, stored: unknown): Value {
    const isMember = computedIn(column)?.kind === 'member';
    return isMember ? decodeMember(column, stored as string) : this.layout.decode(column, stored);
  }

  /** `withRevision` joins the latest revision to a selection of current records. */
  from(withRevision: boolean): string {
    const { layout, selection } = this;
    const current = `${layout.dialect.table(layout.currentTable)} ${this.c}`;
    if (selection.source === 'current' && !withRevision) return `FROM ${current}`;
    const key = selection.source === 'current' ? BUILT_IN.id : BUILT_IN.originalId;
    const on = `${layout.ofRevision(this.r, key)} = ${this.column(key, true)}`;
    const { dialect } = layout;
    const { route } = selection;
    const revisions = dialect.table(layout.revisionTable);
    if (!route) return `FROM ${current} JOIN ${revisions} ${this.r} ON ${on}`;
    const selected = `${revisions} ${this.r}${route.index ? dialect.forceIndexes([route.index]) : ''}`;
    // A join, since MariaDB answers NOT EXISTS by listing every revision up to the instant.
    const { id, parentId, createTime } = BUILT_IN;
    const child =
      `LEFT JOIN ${revisions} child${dialect.forceIndexes([route.childIndex])} ` +
      `ON ${layout.ofRevision('child', parentId)} = ${layout.ofRevision(this.r, id)} ` +
      `AND ${layout.ofRevision('child', createTime)} <= ${this.value(createTime, route.time)}`;
    return route.first === 'current'
      ? `FROM ${current}${dialect.forceIndexes([])} ${dialect.joinInOrder} ${selected} ON ${on} ${child}`
      : `FROM ${selected} ${child} ${dialect.joinInOrder} ${current} ON ${on}`;
  }

  /** Follows `from`, and gives a row for each member of the array, or each period of them. Empty for another key. */
  joinMembers(key: Column): string {
    const computed = computedIn(key);
    if (computed?.kind === 'member')
      return ` JOIN ${this.members} ON m.revision = ${this.column(BUILT_IN.id)} AND ${this.isMemberOf(computed.of)}`;
    const join = computed?.kind === 'period' && this.joinMembers(computed.of);
    if (!join) return '';
    const [ours, theirs] = ['m', 'e'].map(
      (alias) => `SUBSTR(${alias}.value, 1, ${computed.length})`,
    );
    const earlier = `e.revision = m.revision AND e.name = m.name AND e.value < m.value AND ${theirs} = ${ours}`;
    return `${join} AND NOT EXISTS (SELECT 1 FROM ${this.layout.dialect.table(this.layout.arrayDesign.name)} e WHERE ${earlier})`;
  }

  /** A subquery for one value of the first record that the join finds. */
  protected abstract firstRelated(join: Join, column: Column): string;
  protected abstract layoutOf(join: Join): Layout;

  protected get members(): string {
    return `${this.layout.dialect.table(this.layout.arrayDesign.name)} m`;
  }

  protected isMemberOf({ name }: Column): string {
    return this.include(['m.name = ?', [name]]);
  }

  protected include([text, params]: Fragment): string {
    this.params.push(...params);
    return text;
  }

  protected value(column: Column, value: Value): string {
    const computed = computedIn(column);
    if (computed?.kind === 'member') return this.include(['?', [encodeMember(column, value)]]);
    this.params.push(
      computed?.kind === 'related'
        ? this.layoutOf(computed.join!).encode(computed.of, value)
        : this.layout.encode(column, value),
    );
    return this.layout.dialect.placeholder(column.type);
  }

  protected values(column: Column, values: readonly Value[]): string {
    return values.map((value) => this.value(column, value)).join(',');
  }
}
