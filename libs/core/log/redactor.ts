import { unwatched } from '../cache/session-watch.js';
import { isObject } from '../data/plain-data.js';

export const REDACTED = '[redacted]';

const SECRET_NAME =
  /pass(word|wd|phrase)|token|secret|cookie|authorization|credential|(api|private|access)[-_]?key/i;
const MAX_DEPTH = 64;

/** Makes the copy of a value that a log may keep. */
export class Redactor {
  private readonly marked = new Set<string>();

  /** A marked name is hidden wherever it appears, because values travel between methods. */
  mark(names: Iterable<string>): void {
    for (const name of names) this.marked.add(name);
  }

  isSecret(name: string): boolean {
    return this.marked.has(name) || SECRET_NAME.test(name);
  }

  redact(value: unknown, parents: readonly unknown[] = []): unknown {
    if (typeof value === 'bigint') return value.toString();
    if (typeof value === 'function') return '[function]';
    if (typeof value !== 'object' || value === null) return value;
    if (unwatched(value) !== value) return this.redact(unwatched(value), parents);
    if (parents.includes(value)) return '[circular]';
    if (parents.length > MAX_DEPTH) return '[too deep]';
    if (ArrayBuffer.isView(value)) return `[${value.byteLength} bytes]`;
    const inner = (item: unknown): unknown => this.redact(item, [...parents, value]);
    if (Array.isArray(value)) return value.map(inner);
    if (Object.prototype.toString.call(value) === '[object Error]') {
      const { name, message, status } = value as Error & { status?: number };
      return { name, message, ...(status !== undefined && { status }) };
    }
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === 'function') return inner(toJSON.call(value));
    const hidesValue = isObject(value) && this.isPatchOfSecret(value);
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => {
        const secret = this.isSecret(key) || (hidesValue && key === 'value');
        return [key, secret && item !== undefined ? REDACTED : inner(item)];
      }),
    );
  }

  /** A JSON Patch operation names its field in `path`, not in a key. */
  private isPatchOfSecret({ op, path }: Record<string, unknown>): boolean {
    if (typeof op !== 'string' || typeof path !== 'string') return false;
    return path.split('/').some((key) => this.isSecret(key));
  }
}
