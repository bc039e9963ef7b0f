import type { PlainObject } from 'nestjs-immutable/core';
import { pathToFileURL } from 'node:url';

/** The exports of an ES module or a CommonJS file, by absolute path. */
export async function importFile(path: string): Promise<PlainObject> {
  // A path wherever Node reads it as a URL would, because jest turns this into a `require`.
  const specifier = /^\/[^%?#\\]*$/.test(path) ? path : pathToFileURL(path).href;
  const exports = (await import(specifier)) as { default?: PlainObject };
  // Node gives all the exports of a file that was compiled to CommonJS as its default.
  return exports.default?.__esModule ? exports.default : exports;
}
