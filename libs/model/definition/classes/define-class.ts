import {
  classShape,
  ConfigurationError,
  defaultName,
  getPath,
  isConcealed,
  own,
  pathKeys,
  propertiesAlong,
  validationRulesOf,
  type Class,
  type Property,
} from 'nestjs-immutable/core';
import { typeOfSchema } from '../columns.js';
import type { DataSchema } from '../data-schema.js';
import { ModelDefinition } from '../model-definition.js';
import type { ColumnType, ModelOptions } from '../spec.js';
import { concealsBelow } from '../unseen.js';
import { checkClass } from './check-class.js';
import { classSchema } from './class-schema.js';
import { isCopied, marksIn, type Mark, type MarkKind } from './marks.js';

const COLUMN_TYPE_OF: Record<string, ColumnType> = {
  String: 'string',
  Boolean: 'boolean',
  Date: 'time',
  Number: 'number',
  BigInt: 'decimal',
};

const isArray = (type: Class, key: string, { json }: DataSchema): boolean =>
  classShape(type).get(key)!.reflected === 'Array' ||
  getPath(json, ['properties', key, 'type']) === 'array';

function memberType(type: Class, key: string, { json }: DataSchema): ColumnType {
  const items = getPath(json, ['properties', key, 'items']);
  const found = getPath(items, 'format') === 'date-time' ? 'time' : typeOfSchema(items);
  if (found) return found;
  throw new ConfigurationError(
    `The members of ${type.name}.${key} have no type that can be read at run time. ` +
      `Add a validator such as @IsString({ each: true }), or say it: @Indexed({ type: 'string' }).`,
  );
}

function relationsOf(marks: readonly Mark[]): ModelOptions['relations'] {
  return Object.fromEntries(
    marks.flatMap(({ key, relation }) => {
      if (!relation) return [];
      const { name = key.replace(/(?<=.)(?:Original)?Id$/, ''), ...spec } = relation;
      return [[name, { ...spec, column: key }]];
    }),
  );
}

function columnType(type: Class, key: string, schema: DataSchema): ColumnType {
  const { reflected = '' } = classShape(type).get(key)!;
  const found = own(COLUMN_TYPE_OF, reflected);
  if (found)
    return found === 'number' && getPath(schema.json, ['properties', key, 'type']) === 'integer'
      ? 'int'
      : found;
  throw new ConfigurationError(
    `${type.name}.${key} has no type that can be read at run time (a union, or no annotation). ` +
      `Say it: @Indexed({ type: 'string' }).`,
  );
}

/** Gathers a class's marks into a spec. */
class ClassSpec {
  readonly warnings: string[];
  private readonly schema: DataSchema;

  constructor(
    private readonly type: Class,
    private readonly options: ModelOptions,
  ) {
    this.warnings = checkClass(type);
    this.schema = classSchema(type);
  }

  /** With these marks. Throws if they do not go together. */
  define(marks: readonly Mark[]): ModelDefinition {
    const { type, options, schema } = this;
    const marked = (kind: Exclude<MarkKind, 'column'>, among = marks): string[] => [
      ...(options[kind] ?? []),
      ...among.filter((mark) => mark.kind === kind).map(({ key }) => key),
    ];
    const where = (test: (property: Property) => unknown): string[] =>
      [...classShape(type).values()].filter(test).map(({ key }) => key);
    const inherited = marks.filter((mark) => !isCopied(mark, type));
    const [searchable, former] = [marked('searchable'), marked('searchable', inherited)];
    const isSecret = (path: string): boolean =>
      propertiesAlong(type, pathKeys(path)).some(isConcealed) || !!options.hidden?.includes(path);
    // What the class itself marks both ways stays in the list, where it stops the boot.
    const isMistake = (path: string): boolean =>
      former.includes(path) && marked('hidden', inherited).includes(pathKeys(path)[0]);
    const isOpen = (path: string): boolean => !isSecret(path) || isMistake(path);
    const { columns, tentative } = this.columnsOf(marks);
    const spec = {
      ...options,
      name: options.name ?? defaultName(type, ''),
      columns,
      hidden: [...new Set([...marked('hidden'), ...where((p) => p.secret)])],
      // What has no validator was never open to clients.
      readOnly: [
        ...new Set([
          ...marked('readOnly'),
          ...where((p) => p.closed || (p.rules.length === 0 && !p.accessor)),
        ]),
      ],
      personal: marked('personal'),
      searchable: searchable.filter(isOpen),
      foldSearch: [
        ...(options.foldSearch ?? []),
        ...marks.filter(({ fold }) => fold).map(({ key }) => key),
      ].filter(isOpen),
      ...(marks.some(({ relation }) => relation) && {
        relations: { ...relationsOf(marks), ...options.relations },
      }),
    };
    for (const name of spec.personal)
      if (!marked('personal', inherited).includes(name)) tentative.push(`personal ${name}`);
    const formerIsSafe = former.every((path) => isOpen(path) && !concealsBelow(type, path));
    if (!formerIsSafe || String(former) !== String(spec.searchable)) tentative.push('search');
    const warnings = [
      ...this.warnings,
      ...searchable
        .filter((path) => !isOpen(path))
        .map(
          (path) =>
            `${type.name}.${path} is kept from clients, so it is not searchable. Take one of the two marks off.`,
        ),
    ];
    return new ModelDefinition(spec, {
      schema,
      warnings,
      tentative: { marks: tentative, searchable: formerIsSafe ? former : [] },
    });
  }

  private columnsOf(marks: readonly Mark[]): {
    columns: ModelOptions['columns'];
    tentative: string[];
  } {
    const { type, options, schema } = this;
    const columns = { ...options.columns };
    const tentative = new Map<string, string[]>();
    const nameOf = ({ column, key }: Mark): string => column?.name ?? key;
    const declared = [
      ...Object.keys(columns),
      ...marks.filter((mark) => mark.column && !isCopied(mark, type)).map(nameOf),
    ];
    const relied = JSON.stringify([options.states, options.indexes, options.accessIdName]);
    for (const mark of marks) {
      if (!mark.column || (isCopied(mark, type) && declared.includes(nameOf(mark)))) continue;
      const { name = mark.key, path = mark.key, ...rest } = mark.column;
      const array = rest.array ?? (path === mark.key && isArray(type, mark.key, schema));
      const typeOf = array ? memberType : columnType;
      const column = {
        ...rest,
        ...(array && { array }),
        path,
        type: rest.type ?? typeOf(type, mark.key, schema),
      };
      columns[name] = column;
      const optional = isCopied(mark, type) && !mark.relation && !relied.includes(`"${name}"`);
      tentative.set(name, [
        ...(optional ? [`column ${name}`] : []),
        ...(isCopied(mark, type) && column.unique ? [`unique ${name}`] : []),
        ...(!rest.type && !array && column.type === 'int' ? [`integer ${name}`] : []),
      ]);
    }
    return { columns, tentative: [...tentative.values()].flat() };
  }
}

/** A mark that a mapped type has copied stops no boot: where it cannot hold, it is a warning. */
export function defineClass(type: Class, options: ModelOptions): ModelDefinition {
  const spec = new ClassSpec(type, options);
  const marks = marksIn(validationRulesOf(type));
  try {
    return spec.define(marks);
  } catch {
    const mayClash = (mark: Mark): boolean =>
      isCopied(mark, type) && mark.kind !== 'hidden' && mark.kind !== 'readOnly';
    let kept = marks.filter((mark) => !mayClash(mark));
    spec.define(kept);
    for (const mark of marks.filter(mayClash)) {
      const more = marks.filter((other) => other === mark || kept.includes(other));
      try {
        spec.define(more);
        kept = more;
      } catch (error) {
        spec.warnings.push(
          `The ${mark.kind} mark on ${type.name}.${mark.key} has no effect. ${(error as Error).message}`,
        );
      }
    }
    return spec.define(kept);
  }
}
