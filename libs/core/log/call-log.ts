import { Logger } from '@nestjs/common';
import { Subject, type Observable } from 'rxjs';
import type { CallContext, Frame } from '../call-context.js';
import { randomId } from '../data/canonical-json.js';
import type { PlainObject, Untyped } from '../data/plain-data.js';
import type { Session } from '../session.js';
import { Redactor } from './redactor.js';
import type { Tracing } from './tracing.js';

export interface LogRecord {
  /** ISO 8601. */
  time: string;
  requestId?: string;
  callId: string;
  parentCallId?: string;
  [field: string]: Untyped;
}

export interface LogEntry {
  type: string;
  record: LogRecord;
}

export interface LogClient {
  log(type: string, record: LogRecord): unknown;
  /** A failure that no caller will see, such as that of a detached bind. */
  error(error: unknown, session?: Session): unknown;
}

/** Something that takes time. It is logged as `<type>` and then as `<type>Resolve`. */
export interface Operation<T> {
  type: string;
  /** Names the span. */
  name: string;
  fields: PlainObject;
  /** What to log of the result. By default all of it. */
  summarise?: (result: T) => unknown;
  client?: LogClient;
}

const logger = new Logger('Immutable');

/** Hands redacted records to the log client, the stream and OpenTelemetry. */
export class CallLog {
  readonly redactor = new Redactor();
  client?: LogClient;
  tracing?: Tracing;
  private readonly subject = new Subject<LogEntry>();

  constructor(private readonly context: CallContext) {}

  get entries(): Observable<LogEntry> {
    return this.subject.asObservable();
  }

  /** Test this before building a record, so that logging costs nothing when nobody listens. */
  isActive(client: LogClient | undefined = this.client): boolean {
    return client !== undefined || this.tracing !== undefined || this.subject.observed;
  }

  /** Logs something that happens in an instant. */
  event(type: string, fields: PlainObject, client = this.client, frame = this.context.frame): void {
    const ids = { requestId: frame?.scope.requestId, parentCallId: frame?.callId };
    this.emit(type, { ...ids, callId: randomId() }, fields, client);
  }

  /** Logs `work` as a call of the current one. It is handed the frame that it runs in. */
  async trace<T>(operation: Operation<T>, work: (frame?: Frame) => T | Promise<T>): Promise<T> {
    const { type, name, fields, summarise, client = this.client } = operation;
    const outer = this.context.frame;
    const callId = randomId();
    const ids = { requestId: outer?.scope.requestId, callId, parentCallId: outer?.callId };
    const span = this.tracing?.start(name, outer?.span);
    const frame = outer && { ...outer, callId, span };
    const started = performance.now();
    const finish = (outcome: PlainObject): void => {
      if (span) this.tracing?.end(span, !outcome.resolved);
      const duration = performance.now() - started;
      this.emit(`${type}Resolve`, ids, { ...outcome, duration }, client);
    };

    this.emit(type, ids, fields, client);
    const run = (): T | Promise<T> => this.context.run(frame, () => work(frame));
    try {
      const result = await (span && this.tracing ? this.tracing.within(span, run) : run());
      finish({ resolved: true, result: summarise ? summarise(result) : result });
      return result;
    } catch (error) {
      finish({ resolved: false, error });
      throw error;
    }
  }

  /** Reports a failure that no caller will see. */
  error(error: unknown, client = this.client): void {
    if (!client) return logger.error(error instanceof Error ? error.stack : error);
    this.guard(() => client.error(error, this.redactor.redact(this.context.session) as Session));
  }

  close(): void {
    this.subject.complete();
  }

  private emit(type: string, ids: PlainObject, fields: PlainObject, client?: LogClient): void {
    if (!client && !this.subject.observed) return;
    this.guard(() => {
      const redacted = Object.entries(fields).map(([key, item]) => [
        key,
        this.redactor.redact(item),
      ]);
      const time = new Date().toISOString();
      const record = { time, ...ids, ...Object.fromEntries(redacted) } as LogRecord;
      this.subject.next({ type, record });
      return client?.log(type, record);
    });
  }

  /** A broken log client must not break the call that it is logging. */
  private guard(work: () => unknown): void {
    const report = (error: unknown): void => logger.error(`Logging failed: ${String(error)}`);
    try {
      const result = work();
      if (result instanceof Promise) result.catch(report);
    } catch (error) {
      report(error);
    }
  }
}
