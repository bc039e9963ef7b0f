import type { Provider } from '@nestjs/common';
import {
  ConfigurationError,
  defaultName,
  ImmutableCore,
  markMethod,
  markModule,
  omit,
  pick,
  type Class,
  type PlainMethod,
} from 'nestjs-immutable/core';
import { Components, COMPONENTS, POSTFIX, type ComponentOptions } from './components.js';

const METHODS = ['new', 'get', 'set'];

/** Registers the class as `<name>Component`, with whichever of `new`, `get` and `set` it has. */
export function ImmutableComponent(
  given?: string,
  options: ComponentOptions = {},
): (type: Class) => void {
  return (type) => {
    const name = given ?? defaultName(type, POSTFIX);
    for (const method of METHODS)
      if (method in type.prototype) markMethod(type.prototype as object, method);
    markModule(type, {
      name: name + POSTFIX,
      options: {},
      registered(runtime) {
        const components = COMPONENTS.get(runtime);
        if (!components)
          throw new ConfigurationError(
            `${type.name} is a component. Import ImmutablePagesModule.forRoot().`,
          );
        components.add(name, options);
      },
    });
  };
}

export interface ComponentSpec extends ComponentOptions {
  name: string;
  new?: PlainMethod;
  get?: PlainMethod;
  set?: PlainMethod;
}

/** The plain form of `@ImmutableComponent`. The result goes among a module's providers. */
export function defineComponent({ name, ...rest }: ComponentSpec): Provider {
  return {
    provide: Symbol(name + POSTFIX),
    inject: [ImmutableCore, Components],
    useFactory(core: ImmutableCore, components: Components): string {
      core.module(name + POSTFIX, pick<unknown>(rest, METHODS) as Record<string, PlainMethod>);
      components.add(name, omit<unknown>(rest, METHODS));
      return name;
    },
  };
}
