import type { Span as ApiSpan } from '@opentelemetry/api';

/** Opaque, so that the published types do not need the optional `@opentelemetry/api`. */
export type Span = object;

export interface Tracing {
  start(name: string, parent: Span | undefined): Span;
  /** Makes the span the parent of whatever the app's own instrumentation records in `work`. */
  within<T>(span: Span, work: () => T): T;
  end(span: Span, failed: boolean): void;
}

/** Tracing through OpenTelemetry, if the app has the API package and has registered a provider. */
export async function findTracing(): Promise<Tracing | undefined> {
  const api = await import('@opentelemetry/api').catch(() => undefined);
  if (!api) return undefined;
  const { context, trace, isSpanContextValid, ROOT_CONTEXT, SpanStatusCode } = api;
  const tracer = trace.getTracer('nestjs-immutable');
  // Never ended, so never exported. Without a provider its context is the invalid one.
  const probe = tracer.startSpan('probe', {}, ROOT_CONTEXT);
  if (!isSpanContextValid(probe.spanContext())) return undefined;
  return {
    start: (name, parent) =>
      tracer.startSpan(name, {}, parent && trace.setSpan(context.active(), parent as ApiSpan)),
    within: (span, work) => context.with(trace.setSpan(context.active(), span as ApiSpan), work),
    end(span: ApiSpan, failed) {
      if (failed) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end();
    },
  };
}
