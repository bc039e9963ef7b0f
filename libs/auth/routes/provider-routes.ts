import { Controller, Get, Redirect } from '@nestjs/common';
import { ProviderFlow } from '../providers/provider-flow.js';
import { NoStore } from './route-options.js';

function addRedirect(
  prototype: object,
  name: string,
  path: string,
  find: () => Promise<string>,
): void {
  const descriptor = {
    value: Object.defineProperty(async () => ({ url: await find() }), 'name', { value: name }),
  };
  Object.defineProperty(prototype, name, descriptor);
  for (const decorate of [Get(path), Redirect()]) decorate(prototype, name, descriptor);
}

/** Its paths come from options that may be asynchronous, so each instance has a prototype of its own. */
@Controller()
@NoStore
export class ProviderRoutes {
  constructor(flow: ProviderFlow) {
    const prototype = Object.create(ProviderRoutes.prototype) as object;
    for (const provider of flow.providers) {
      const { name, loginPath, callbackPath } = provider;
      addRedirect(prototype, `${name}Login`, loginPath, () => flow.begin(provider));
      addRedirect(prototype, `${name}Callback`, callbackPath, () => flow.finish(provider));
    }
    Object.setPrototypeOf(this, prototype);
  }
}
