export { HttpClientError, type HttpFailure } from './http-client-error.js';
export { HttpClient } from './http-client.js';
export type {
  HttpClientOptions,
  HttpRequest,
  HttpRequestOptions,
  HttpResponse,
} from './http-types.js';

// For the other libs only.
export { addHttpNamespace } from './http-namespace.js';
