import { isProbe, type PlainObject } from 'nestjs-immutable/core';
import { OPERATORS } from '../filter/conditions.js';
import type { Query } from '../filter/query-types.js';
import type { Select } from './select-types.js';

type Run = (query: Query) => Promise<unknown>;

const FLAGS = ['one', 'all', 'required', 'plain', 'current', 'isCurrent', 'resolve', 'allow'];
const SETTERS = ['limit', 'offset', 'search', 'asOf', 'with'];

/** An object whose every property is computed when it is read. */
function step(next: (word: string) => unknown): unknown {
  return new Proxy(
    {},
    {
      get: (blank, word) =>
        word !== 'then' && isProbe(word)
          ? (Reflect.get(blank, word) as unknown)
          : next(word as string),
    },
  );
}

function named(next: (name: string) => unknown): unknown {
  return step((word) => (word === 'then' ? undefined : next(word)));
}

function withCondition(query: Query, column: string, condition: unknown): Query {
  const where: PlainObject = query.where ?? {};
  if (!Object.hasOwn(where, column) || column === 'isDeleted')
    return { ...query, where: { ...where, [column]: condition } };
  return {
    ...query,
    where: { ...where, and: [...((where.and as unknown[]) ?? []), { [column]: condition }] },
  };
}

function test(done: (condition: unknown) => unknown): unknown {
  return named((word) => {
    if (word === 'is') return test(done);
    if (word === 'not') return test((condition) => done({ not: condition }));
    if (word === 'null') return done(null);
    if (word === 'between') return (...bounds: unknown[]) => done({ between: bounds.flat() });
    if (OPERATORS.includes(word)) return (value: unknown) => done({ [word]: value });
    throw new TypeError(
      `select has no operator "${word}". The operators are ${OPERATORS.join(', ')}.`,
    );
  });
}

/** `ordering` says that a column name or a direction may follow. */
function select(run: Run, query: Query, ordering: boolean): unknown {
  const next = (changed: Query): unknown => select(run, changed, false);
  const orderBy = (word: string): unknown =>
    select(
      run,
      { ...query, order: [...((query.order as string[] | undefined) ?? []), word] },
      true,
    );

  return step((word) => {
    if (FLAGS.includes(word)) return next({ ...query, [word]: true });
    if (SETTERS.includes(word)) return (value: unknown) => next({ ...query, [word]: value });
    switch (word) {
      case 'query':
        return () => run(query);
      case 'then':
      case 'catch':
      case 'finally':
        return (...handlers: [never]) =>
          (run(query)[word] as (handler: never) => unknown)(...handlers);
      case 'view':
        return (...views: Query['view'][]) =>
          next({ ...query, view: views[0] === false ? false : (views as Query['view']) });
      case 'order':
        return named((name) => (name === 'by' ? named(orderBy) : orderBy(name)));
      case 'by':
        return named((column) => (value: unknown) => {
          const shape =
            query.one || query.all ? {} : { [Array.isArray(value) ? 'all' : 'one']: true };
          // Only a value: an object that came from a client must not turn into an operator.
          return next({
            ...withCondition(query, column, { [Array.isArray(value) ? 'in' : 'eq']: value }),
            ...shape,
          });
        });
      case 'where':
        return named((column) => {
          const done = (condition: unknown): unknown =>
            next(withCondition(query, column, condition));
          return column === 'isDeleted' ? done : test(done);
        });
    }
    if (ordering) return orderBy(word);
    throw new TypeError(`select has no step "${word}".`);
  });
}

/** Builds plain query data step by step, and hands it to `run` when awaited. */
export function createSelect<D, C>(run: Run): Select<D, C> {
  return select(run, {}, false) as Select<D, C>;
}
