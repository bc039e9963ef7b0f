import { Injectable } from '@nestjs/common';
import { HttpReply, RouteRunner, type Exchange } from 'nestjs-immutable/controller';
import { invalid, pick, type PlainObject } from 'nestjs-immutable/core';
import { ModelRegistry, parseNumber, type Page } from 'nestjs-immutable/model';
import type { Door } from '../doors/door.js';
import { Doors } from '../doors/doors.js';
import { ChangeSetMethods, type MethodName } from '../methods.js';
import { activity } from '../show/activity.js';
import { SetViewer } from '../show/set-viewer.js';
import { SetStore } from '../store/set-store.js';
import type { Args, ChangeSetInfo } from '../types.js';

function parseQuery(given: PlainObject = {}): Args {
  for (const [name, value] of Object.entries(given)) {
    if (typeof value !== 'string' && !(name === 'status' && Array.isArray(value)))
      throw invalid(name.slice(0, 100), 'must be one plain value');
  }
  return given.limit === undefined
    ? { ...given }
    : { ...given, limit: parseNumber(given.limit as string) ?? 0 };
}

const pageReply = ({ records, ...result }: Page<unknown>): object => ({ records, result });

/** What the routes do. Each method takes the path of its route, which tells the app's prefix. */
@Injectable()
export class ClientCalls {
  constructor(
    private readonly runner: RouteRunner,
    private readonly models: ModelRegistry,
    private readonly store: SetStore,
    private readonly methods: ChangeSetMethods,
    private readonly viewer: SetViewer,
    private readonly doors: Doors,
  ) {}

  async list(path: string, query?: PlainObject): Promise<object> {
    return pageReply(await this.viewer.list(this.enter(path), parseQuery(query)));
  }

  async activity(path: string, query?: PlainObject): Promise<object> {
    return pageReply(await activity(this.enter(path), this.models, parseQuery(query)));
  }

  read(path: string, id: string, cursor?: string): Promise<ChangeSetInfo> {
    return this.viewer.get(this.enter(path), id, cursor);
  }

  async write(path: string, name: MethodName, args: Args, status = 200): Promise<HttpReply> {
    const door = this.enter(path);
    const { request } = this.doors;
    const key = request?.headers['idempotency-key'];
    let info: Partial<ChangeSetInfo> | undefined;
    const call = async (): Promise<HttpReply> => {
      info = await this.methods.call(name, args, true);
      // Only this is kept for a repeat, so that no value outlives an erasure.
      return new HttpReply(pick(info as PlainObject, ['id', 'conflicts', 'skipped']));
    };
    const session = this.runner.runtime.context.requireSession(name);
    const exchange = { request, session, handler: { options: {} } } as Exchange;
    const { body, headers } = await (key === undefined || args.preview
      ? call()
      : this.runner.idempotency.once(exchange, this.store.model, String(key), call));
    const kept = body as { id: string };
    info ??= { ...kept, ...(await this.viewer.get(door, kept.id)) };
    const location = status === 201 &&
      request && { Location: `${request.baseUrl}${request.path.replace(/\/$/, '')}/${kept.id}` };
    return new HttpReply(info, { status, headers: { ...headers, ...location } });
  }

  private enter(path: string): Door {
    this.doors.noteRoute(path);
    return this.doors.open(true);
  }
}
