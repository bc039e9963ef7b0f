import { TransformationType, type TypeOptions } from 'class-transformer';
import { defaultMetadataStorage as storage } from 'class-transformer/cjs/storage.js';
import type { Class } from '../../data/plain-data.js';

export type ValueTransform = (value: unknown, owner: object) => unknown;

/** What class-transformer's decorators say of one property, when it is given no options. */
export interface TransformerFacts {
  readonly typeFunction?: (context?: object) => unknown;
  readonly discriminator?: TypeOptions['discriminator'];
  /** For a supplied value. */
  readonly transform?: ValueTransform;
  /** For a reply: the transforms that are `toPlainOnly`. */
  readonly replyTransform?: ValueTransform;
  /** The serialiser leaves it out. */
  readonly excluded: boolean;
  /** It is excluded from input, and from nothing else. */
  readonly closed: boolean;
  readonly exposed: boolean;
  /** The `name` of its `@Expose`. */
  readonly alias?: string;
}

const { PLAIN_TO_CLASS: IN, CLASS_TO_PLAIN: OUT } = TransformationType;

function chain(
  type: Class,
  key: string,
  direction: TransformationType,
): ValueTransform | undefined {
  const transforms = storage
    .findTransformMetadatas(type, key, direction)
    .filter(
      ({ options = {} }) =>
        !options.groups?.length &&
        (direction === IN || (options.toPlainOnly && !options.toClassOnly)),
    );
  if (transforms.length === 0) return undefined;
  return (input, obj) =>
    transforms.reduce(
      (value, { transformFn }) => transformFn({ value, key, obj, type: direction, options: {} }),
      input,
    );
}

export function transformerFacts(type: Class, key: string): TransformerFacts {
  const { typeFunction, options } = storage.findTypeMetadata(type, key) ?? {};
  const { groups, name } = storage.findExposeMetadata(type, key)?.options ?? {};
  const exposed = storage.getExposedProperties(type, OUT).includes(key);
  const [fromInput, fromOutput] = [IN, OUT].map((direction) =>
    storage.getExcludedProperties(type, direction).includes(key),
  );
  return {
    typeFunction,
    discriminator: options?.discriminator,
    transform: chain(type, key, IN),
    replyTransform: chain(type, key, OUT),
    excluded:
      fromOutput || !!groups?.length || (storage.getStrategy(type) === 'excludeAll' && !exposed),
    closed: fromInput && !fromOutput,
    exposed,
    alias: name === key ? undefined : name,
  };
}

/** The properties that `@Expose` and `@Exclude` name. */
export function transformerKeys(type: Class): string[] {
  return [...storage.getExposedProperties(type, OUT), ...storage.getExcludedProperties(type, OUT)];
}
