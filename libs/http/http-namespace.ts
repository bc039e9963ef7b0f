import { addNamespace, checkOptions, type Runtime } from 'nestjs-immutable/core';
import { HttpClient } from './http-client.js';
import type { HttpClientOptions } from './http-types.js';

declare module 'nestjs-immutable/core' {
  interface ImmutableNamespaces {
    readonly http: HttpClient;
  }
}

export function addHttpNamespace(runtime: Runtime, options: HttpClientOptions = {}): void {
  checkOptions('the HTTP client', options, { timeout: 'number' });
  addNamespace(runtime, 'http', (_ai, source) => new HttpClient(runtime, options, source));
}
