import { ConfigurationError, isPlainObject, type PlainObject } from 'nestjs-immutable/core';
import { isModelRef } from 'nestjs-immutable/model';
import { importFile } from '../import-file.js';
import type { FoundFile } from './find-files.js';

/** What one file contributes. */
export interface Layer extends FoundFile {
  value: unknown;
}

/** `blog-post` and `shop/cart` give `blogPost` and `shopCart`. */
export function nameFrom(text: string): string {
  const [first = '', ...rest] = text.match(/[A-Za-z0-9_]+/g) ?? [];
  return first + rest.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
}

function choose(exports: PlainObject, { stem, kind }: FoundFile): unknown {
  if ('default' in exports) return exports.default;
  const names = Object.keys(exports);
  if (names.length === 1) return exports[names[0]];
  const find = (wanted: string): string | undefined =>
    names.find((name) => name.toLowerCase() === nameFrom(wanted).toLowerCase());
  const name = find(stem + kind) ?? find(stem);
  return name && exports[name];
}

export async function loadLayer(file: FoundFile): Promise<Layer> {
  const exports = await importFile(file.path).catch((cause: unknown) => {
    throw new ConfigurationError(`${file.path} cannot be loaded: ${String(cause)}`, { cause });
  });
  const value = choose(exports, file);
  const isComplete = file.kind === 'model' ? isModelRef(value) : typeof value === 'function';
  if (isComplete || isPlainObject(value)) return { ...file, value };
  throw new ConfigurationError(
    `${file.path} must export a ${file.kind}: as its default, as its only export, or under the file's name.`,
  );
}

export function groupBy(layers: readonly Layer[], key: 'folder' | 'stem'): Map<string, Layer[]> {
  const groups = new Map<string, Layer[]>();
  for (const layer of layers) groups.set(layer[key], [...(groups.get(layer[key]) ?? []), layer]);
  return groups;
}

/** Names the files in a configuration error, since a merged spec is written down nowhere. */
export function blaming<T>(layers: readonly Layer[], work: () => T): T {
  try {
    return work();
  } catch (cause) {
    if (!(cause instanceof ConfigurationError)) throw cause;
    const paths = layers.map(({ path }) => path).join(', ');
    throw new ConfigurationError(`${cause.message} See ${paths}`, { cause });
  }
}
