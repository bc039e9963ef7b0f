import { MAX_TIMER_MS } from 'nestjs-immutable/core';
import { HttpClientError } from './http-client-error.js';
import type { HttpRequestOptions, HttpResponse } from './http-types.js';
import type { Outgoing } from './outgoing.js';

const JSON_TYPE = /^[^;]*[/+]json\s*(;|$)/i;
/** `fetch` says only "fetch failed", and keeps the reason in the cause. */
function reasonOf(error: unknown): string {
  const { cause, message } = error as Error & { cause?: { code?: string; message?: string } };
  return cause?.message || cause?.code || message;
}

async function transfer(
  { url, ...init }: Outgoing,
  { timeout, signal, redirect }: HttpRequestOptions,
  label: string,
): Promise<HttpResponse<Buffer>> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = timeout ? setTimeout(abort, Math.min(timeout * 1000, MAX_TIMER_MS)) : undefined;
  signal?.addEventListener('abort', abort);
  try {
    signal?.throwIfAborted();
    // A streamed body needs `duplex`, which the DOM's RequestInit does not declare.
    const options = { ...init, redirect, duplex: 'half' as const, signal: controller.signal };
    const reply = await fetch(url, options);
    const headers = [...reply.headers.keys()].map(
      (name) => [name, reply.headers.get(name)!] as const,
    );
    const body = Buffer.from(await reply.arrayBuffer());
    return { status: reply.status, headers: Object.fromEntries(headers), body };
  } catch (cause) {
    if (signal?.aborted) {
      throw new HttpClientError('aborted', `${label} was aborted.`, { cause: signal.reason });
    }
    if (controller.signal.aborted) {
      throw new HttpClientError('timeout', `${label} did not finish within ${timeout} s.`);
    }
    throw new HttpClientError('network', `${label} failed: ${reasonOf(cause)}`, { cause });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}

/** A body that should be JSON and is not stays text, so that an error can still show it. */
function decode(
  { headers, body: bytes }: HttpResponse<Buffer>,
  type: HttpRequestOptions['responseType'],
): { body: unknown; malformed?: boolean } {
  if (type === 'buffer') return { body: bytes };
  const text = new TextDecoder().decode(bytes);
  if (type === 'text') return { body: text };
  if (text === '') return { body: undefined };
  if (type !== 'json' && !JSON_TYPE.test(headers['content-type'] ?? '')) return { body: text };
  try {
    return { body: JSON.parse(text) };
  } catch {
    return { body: text, malformed: true };
  }
}

/** Sends one request and reads its whole reply. `label` names it in errors, without secrets. */
export async function exchange(
  outgoing: Outgoing,
  options: HttpRequestOptions,
  label: string,
): Promise<HttpResponse> {
  const reply = await transfer(outgoing, options, label);
  const { body, malformed } = decode(reply, options.responseType);
  const response = { ...reply, body };
  if (!(options.acceptStatus?.(reply.status) ?? reply.status < 400)) {
    throw new HttpClientError('status', `${label} answered ${reply.status}.`, { response });
  }
  if (malformed) {
    throw new HttpClientError('parse', `${label} answered with invalid JSON.`, { response });
  }
  return response;
}
