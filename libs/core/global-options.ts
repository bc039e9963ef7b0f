import type { Ajv } from 'ajv';
import type { CacheClient } from './cache/cache-client.js';
import type { LogClient } from './log/call-log.js';
import { inheritOptions, type ModuleOptions } from './options.js';
import type { Runtime } from './runtime.js';

/** The setters of `ImmutableCore`. Each affects the modules that are defined after it is called. */
export abstract class GlobalOptions {
  /** @internal */
  protected readonly runtime: Runtime;

  /** @internal */
  constructor(runtime: Runtime) {
    this.runtime = runtime;
  }

  ajv(ajv: Ajv): this {
    return this.setDefaults({ ajv });
  }

  allowOverride(allowOverride: boolean): this {
    return this.setDefaults({ allowOverride });
  }

  automock(automock: NonNullable<ModuleOptions['automock']>): this {
    return this.setDefaults({ automock });
  }

  /** Also serves the cache rules defined earlier that have no client. */
  cacheClient(cacheClient: CacheClient): this {
    return this.setDefaults({ cacheClient });
  }

  freeze(freeze: boolean): this {
    return this.setDefaults({ freeze });
  }

  freezeData(freezeData: boolean): this {
    return this.setDefaults({ freezeData });
  }

  immutableAI(immutableAI: boolean): this {
    return this.setDefaults({ immutableAI });
  }

  /** Also serves the modules defined earlier that have no client, and database and HTTP calls. */
  logClient(logClient: LogClient): this {
    return this.setDefaults({ logClient });
  }

  resolve(resolve: boolean): this {
    return this.setDefaults({ resolve });
  }

  strictArgs(strictArgs: boolean): this {
    return this.setDefaults({ strictArgs });
  }

  validateArgs(validateArgs: boolean): this {
    return this.setDefaults({ validateArgs });
  }

  validateReturn(validateReturn: boolean): this {
    return this.setDefaults({ validateReturn });
  }

  /** @internal */
  protected setDefaults(options: ModuleOptions): this {
    const { registry, log } = this.runtime;
    registry.defaults = inheritOptions('ImmutableCore', 'module', registry.defaults, options);
    log.client = registry.defaults.logClient;
    log.redactor.mark(options.secrets ?? []);
    return this;
  }
}
