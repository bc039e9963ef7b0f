import {
  Described,
  ImmutableController,
  Route,
  type ControllerOptions,
  type HttpReply,
} from 'nestjs-immutable/controller';
import type { Class, PlainObject } from 'nestjs-immutable/core';
import { optionalFlag, requireKeys } from '../input.js';
import type { Args, ChangeSetInfo } from '../types.js';
import { UNDO_KEYS } from '../undo/selection.js';
import { ClientCalls } from './client-calls.js';
import { ACTIVITY, CREATE, LIST, SET, UNDO } from './contracts.js';

type Options = ControllerOptions & { path: string };
type Queried = { query?: PlainObject };
type Addressed = { id: string };

const QUERY = { input: { query: 'query' } };
const BODY = { input: { body: 'body' } };
const DECISION = { input: { id: 'params.id', reason: 'body.reason' } };

// A class for each path, because Nest keeps a controller's path on its class.

export function changeSetController(options: Options): Class {
  const { path } = options;

  @ImmutableController('changeSet', { ...options, json: true })
  class ChangeSetController {
    constructor(private readonly calls: ClientCalls) {}

    @Route('get', '/', QUERY)
    @Described(LIST)
    list({ query }: Queried): Promise<object> {
      return this.calls.list(path, query);
    }

    @Route('post', '/', BODY)
    @Described(CREATE)
    create({ body }: Args): Promise<HttpReply> {
      const { propose, ...args } = requireKeys(
        body,
        ['reason', 'operations', 'propose'],
        'A change set',
      );
      return this.calls.write(
        path,
        optionalFlag('propose', propose) ? 'propose' : 'apply',
        args,
        201,
      );
    }

    @Route('post', '/undo', BODY)
    @Described(UNDO)
    undo({ body }: Args): Promise<HttpReply> {
      return this.calls.write(`${path}/undo`, 'undo', requireKeys(body, UNDO_KEYS, 'An undo'));
    }

    @Route('get', '/:id', { input: { id: 'params.id', cursor: 'query.cursor' } })
    @Described(SET)
    read({ id, cursor }: Addressed & { cursor?: string }): Promise<ChangeSetInfo> {
      return this.calls.read(`${path}/:id`, id, cursor);
    }

    @Route('post', '/:id/approve', DECISION)
    @Described(SET)
    approve({ id, reason }: Args): Promise<HttpReply> {
      return this.calls.write(`${path}/:id/approve`, 'approve', { id, reason });
    }

    @Route('post', '/:id/reject', DECISION)
    @Described(SET)
    reject({ id, reason }: Args): Promise<HttpReply> {
      return this.calls.write(`${path}/:id/reject`, 'reject', { id, reason });
    }

    @Route('post', '/:id/withdraw', DECISION)
    @Described(SET)
    withdraw({ id, reason }: Args): Promise<HttpReply> {
      return this.calls.write(`${path}/:id/withdraw`, 'withdraw', { id, reason });
    }
  }
  return ChangeSetController;
}

export function activityController(options: Options): Class {
  @ImmutableController('changeActivity', { ...options, json: true })
  class ChangeActivityController {
    constructor(private readonly calls: ClientCalls) {}

    @Route('get', '/', QUERY)
    @Described(ACTIVITY)
    list({ query }: Queried): Promise<object> {
      return this.calls.activity(options.path, query);
    }
  }
  return ChangeActivityController;
}
