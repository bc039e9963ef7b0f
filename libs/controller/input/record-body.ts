import {
  createAjv,
  HttpError,
  invalid,
  isObject,
  own,
  pick,
  toArray,
  ValidationError,
  withPath,
  getPath,
  type JsonSchema,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import type { Request } from '../route.js';
import { hasBody, isForm, isJson } from './body-reader.js';
import { convertForm } from './form-values.js';

const META_KEYS = ['data', 'accountId', 'parentId', 'createTime'];
const JSON_TYPES: Record<string, string> = {
  int: 'integer',
  smallint: 'integer',
  number: 'number',
  boolean: 'boolean',
};

export function readOnlyError(names: readonly string[]): ValidationError {
  return new ValidationError(names.map((path) => ({ path, message: `${path} is read-only` })));
}

export function bodyOf(request: Request): unknown {
  // The app's parser reads this as {}, with which a PUT would empty the record.
  if (request.headers['content-length'] === '0') return undefined;
  if (request.body === undefined && hasBody(request) && !isJson(request)) {
    throw new HttpError(
      415,
      'The Content-Type must be application/json or application/x-www-form-urlencoded',
    );
  }
  return request.body;
}

/** Takes a model's data out of request bodies. */
export class RecordBody {
  private readonly formSchema: JsonSchema;
  private readonly fitsNamesake: (value: unknown) => boolean;

  constructor(private readonly model: RegisteredModel) {
    const { name, schema, columns } = model.definition;
    // A column's type counts as declared, where the schema is silent.
    this.formSchema = columns.reduce((typed, { path, type }) => {
      const at = [...path.flatMap((key) => ['properties', key]), 'type'];
      return JSON_TYPES[type] && !getPath(typed, at)
        ? withPath(typed, at, JSON_TYPES[type])
        : typed;
    }, schema.json);
    const namesake = own(this.formSchema.properties as Record<string, JsonSchema>, name);
    const exact = {
      coerceTypes: false,
      useDefaults: false,
      removeAdditional: false,
      strict: false,
      logger: false,
    } as const;
    this.fitsNamesake = namesake ? createAjv(exact).compile(namesake) : () => false;
  }

  /** The data and, with `?meta=true`, what came beside it. The data is undefined without a body. */
  read(request: Request, meta: boolean | undefined, isPatch: boolean): PlainObject {
    const body = meta ? this.unwrapMeta(bodyOf(request)) : bodyOf(request);
    const convert = (data: unknown): unknown =>
      isForm(request) ? convertForm(data, this.formSchema, isPatch) : data;
    if (!meta) return { data: this.checked(convert(this.unwrap(body))) };
    if (!isObject(body)) throw invalid('body', 'must be an object');
    const stray = Object.keys(body).find((key) => !META_KEYS.includes(key));
    if (stray !== undefined)
      throw invalid(stray, `cannot be set. With meta, the body holds only ${META_KEYS.join(', ')}`);
    if (Array.isArray(body.data)) throw invalid('data', 'must be an object');
    return { ...body, data: this.checked(convert(body.data)) };
  }

  /** What the body holds under the model's name, if that is its only key. */
  private wrappedIn(body: unknown): unknown {
    const { name } = this.model.definition;
    return isObject(body) && Object.keys(body).length === 1 ? own(body, name) : undefined;
  }

  private unwrapMeta(body: unknown): unknown {
    return META_KEYS.includes(this.model.definition.name) ? body : (this.wrappedIn(body) ?? body);
  }

  private unwrap(body: unknown): unknown {
    const inner = this.wrappedIn(body);
    return (isObject(inner) || Array.isArray(inner)) && !this.fitsNamesake(inner) ? inner : body;
  }

  /** The read-only values in the data, or in any of its items. */
  readOnlyIn(data: unknown): PlainObject {
    const items = toArray<PlainObject>(data as PlainObject);
    return Object.assign(
      {},
      ...items.map((item) => pick(item, [...this.model.readOnly])),
    ) as PlainObject;
  }

  /** As `read`, for a new record. */
  readNew(request: Request, meta: boolean | undefined): PlainObject {
    const args = this.read(request, meta, false);
    const refused = Object.keys(this.readOnlyIn(args.data));
    if (refused.length > 0) throw readOnlyError(refused);
    return args;
  }

  private checked(data: unknown): unknown {
    if (data === undefined) return data;
    for (const item of Array.isArray(data) ? (data as unknown[]) : [data]) {
      if (!isObject(item)) throw invalid('body', 'must be an object');
    }
    return data;
  }
}
