import { checkOptions } from './check-options.js';
import { mapValues } from './data/plain-data.js';
import { ConfigurationError } from './errors.js';
import type { PlainMethod } from './registry/module-types.js';
import type { Runtime } from './runtime.js';
import { systemSession } from './session.js';
import { MAX_TIMER_MS } from './timeout.js';

export interface ServiceSpec {
  name: string;
  /** Runs as the system before the app listens. Its result becomes the module's data. */
  initialize: PlainMethod;
  /** Seconds from the end of one `initialize` to the start of the next. */
  reinitializeInterval?: number;
  methods?: Record<string, PlainMethod>;
}

/** Fills a service module's data at the start, and keeps it fresh until shutdown. */
export function scheduleService(runtime: Runtime, moduleName: string, interval?: number): void {
  const { registry, context, detached } = runtime;
  if (!registry.methods.has(`${moduleName}.initialize`)) {
    throw new ConfigurationError(`Service ${moduleName} needs an initialize method.`);
  }
  let timer: NodeJS.Timeout | undefined;
  let stopped = false;

  const initialize = (): Promise<void> =>
    context.runAs(systemSession(), async () => {
      registry.module(moduleName).data = await registry.method(`${moduleName}.initialize`).call();
    });
  const scheduleNext = (): void => {
    if (!interval || stopped) return;
    const refresh = (): void => {
      // `core.reset()` may have removed the service meanwhile.
      if (registry.modules.has(moduleName))
        detached.start(() => initialize().finally(scheduleNext));
    };
    timer = setTimeout(refresh, Math.min(interval * 1000, MAX_TIMER_MS)).unref();
  };

  runtime.hooks.start.push(() => initialize().then(scheduleNext));
  runtime.hooks.stop.push(() => {
    stopped = true;
    clearTimeout(timer);
  });
}

export function defineService(runtime: Runtime, spec: ServiceSpec): void {
  checkOptions(`service ${spec.name}`, spec, {
    name: 'string',
    initialize: 'function',
    reinitializeInterval: 'number',
    methods: 'object',
  });
  if (!spec.name) throw new ConfigurationError('A service needs a name.');
  if (runtime.started) {
    throw new ConfigurationError(`Define service ${spec.name} before the application starts.`);
  }
  const module = runtime.registry.defineModule(`${spec.name}Service`);
  mapValues({ ...spec.methods, initialize: spec.initialize }, (body, name) =>
    runtime.registry.defineMethod(module, name, body),
  );
  scheduleService(runtime, module.name, spec.reinitializeInterval);
}
