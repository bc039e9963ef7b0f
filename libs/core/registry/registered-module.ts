import { hashValue } from '../data/canonical-json.js';
import { deepClone, deepFreeze } from '../data/plain-data.js';
import type { ModuleOptions } from '../options.js';
import type { Runtime } from '../runtime.js';
import type { RegisteredMethod } from './registered-method.js';

/** A named group of methods, and the data that they share. */
export class RegisteredModule {
  readonly methods = new Map<string, RegisteredMethod>();
  dataId?: string;
  private value: unknown;

  constructor(
    private readonly runtime: Runtime,
    readonly name: string,
    readonly options: ModuleOptions,
  ) {}

  get data(): unknown {
    return this.value;
  }

  /** Replaces the data, unless the new data is equal. The caller's object is never frozen. */
  set data(data: unknown) {
    const dataId = this.idOf(data);
    if (dataId === this.dataId) return;
    this.dataId = dataId;
    this.value = this.options.freezeData === false ? data : deepFreeze(deepClone(data));
    const { log } = this.runtime;
    if (log.isActive(this.options.logClient)) {
      log.event('setData', { moduleName: this.name, dataId, data }, this.options.logClient);
    }
  }

  private idOf(data: unknown): string {
    // JSON shows nothing of a Map or a Set, so a change in one would pass for no change.
    const spell = (_key: string, value: unknown): unknown => {
      const kind = Object.prototype.toString.call(value);
      return kind === '[object Map]' || kind === '[object Set]' ? [...(value as [])] : value;
    };
    try {
      return hashValue(JSON.parse(JSON.stringify(data ?? null, spell)));
    } catch (cause) {
      throw new TypeError(`The data of ${this.name} must be JSON, and not circular.`, { cause });
    }
  }
}
