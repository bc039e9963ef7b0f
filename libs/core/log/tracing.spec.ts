import { SpanStatusCode, trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { bootCore } from '../../../test/support/core-app.js';

afterEach(() => trace.disable());

describe('OpenTelemetry', () => {
  it('gets a span for each call, nested and with its outcome', async () => {
    const exporter = new InMemorySpanExporter();
    trace.setGlobalTracerProvider(
      new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
    );
    const { core, alice } = await bootCore();
    core.module('aModule', {
      outer() {
        return this.module.a.inner().catch(() => 'recovered');
      },
      inner: () => Promise.reject(new Error('no')),
    });
    await alice.module.a.outer();
    const spans = exporter.getFinishedSpans();
    expect(spans.map(({ name, status }) => [name, status.code])).toEqual([
      ['aModule.inner', SpanStatusCode.ERROR],
      ['aModule.outer', SpanStatusCode.UNSET],
    ]);
    expect(spans[0].parentSpanContext?.spanId).toBe(spans[1].spanContext().spanId);
  });

  it('leaves logging off when no provider is registered', async () => {
    expect((await bootCore()).runtime.log.isActive()).toBe(false);
  });
});
