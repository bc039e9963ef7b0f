import {
  ConfigurationError,
  isObject,
  type LogEntry,
  type LogRecord,
  type PlainObject,
} from 'nestjs-immutable/core';
import { readFileSync } from 'node:fs';

/** Log entries, or the JSON Lines file that holds them. */
export type Recording = string | URL | readonly LogEntry[];

/** A method call or an outgoing request, as the two are compared. */
export interface Call {
  /** A signature, or `ai.http`. */
  name: string;
  args: PlainObject;
}

export interface RecordedCall extends Call {
  start: LogRecord;
  /** Absent when the log ends before the call did. */
  end?: LogRecord;
  /** What the call and its hooks called directly. */
  dependencies: RecordedCall[];
}

export const HTTP = 'ai.http';

/** Undefined for what is not mocked, such as a database query. */
export function callOf(type: string, fields: PlainObject): Call | undefined {
  const { signature, args, method, url, body } = fields;
  if (type === 'moduleCall') return { name: signature as string, args: args as PlainObject };
  return type === 'httpRequest' ? { name: HTTP, args: { method, url, body } } : undefined;
}

function parseLine(line: string, place: string): LogEntry {
  try {
    const entry = JSON.parse(line) as LogEntry;
    if (typeof entry.type === 'string' && isObject(entry.record)) return entry;
  } catch {
    // Reported below, with its place.
  }
  throw new ConfigurationError(`${place} is not a { type, record } line of a log.`);
}

function entriesOf(recording: Recording): readonly LogEntry[] {
  if (Array.isArray(recording)) return recording as LogEntry[];
  const file = recording as string | URL;
  return readFileSync(file, 'utf8')
    .split('\n')
    .flatMap((line, index) =>
      line.trim() ? parseLine(line.trim(), `${String(file)}:${index + 1}`) : [],
    );
}

/** The finished calls of a log, in the order in which they began. */
export function readCalls(recording: Recording): RecordedCall[] {
  const calls = new Map<string | undefined, RecordedCall>();
  for (const { type, record } of entriesOf(recording)) {
    const call = callOf(type, record);
    const begun = calls.get(record.callId);
    if (call) calls.set(record.callId, { ...call, start: record, dependencies: [] });
    else if (begun && type.endsWith('Resolve')) begun.end = record;
  }
  const finished = [...calls.values()].filter(({ end }) => end);
  for (const call of finished.filter(({ start }) => !start.bound)) {
    // Hooks run for real in a replay, so what they call is a dependency of their target too.
    let caller = calls.get(call.start.parentCallId);
    while (caller) {
      caller.dependencies.push(call);
      caller = caller.start.bound && calls.get(caller.start.parentCallId);
    }
  }
  return finished;
}
