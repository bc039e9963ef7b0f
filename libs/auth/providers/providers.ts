import { Injectable } from '@nestjs/common';
import { ProviderFlow } from './provider-flow.js';

export interface ProviderLink {
  name: string;
  /** Without the app's global prefix. */
  loginPath: string;
}

/** The configured providers, for a login page to link to. */
@Injectable()
export class Providers {
  /** @internal */
  constructor(private readonly flow: ProviderFlow) {}

  list(): ProviderLink[] {
    return this.flow.providers.map(({ name, loginPath }) => ({ name, loginPath }));
  }
}
