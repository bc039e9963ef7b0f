import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  ImmutableAI,
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableCore,
  ImmutableModelModule,
  type AppOptions,
} from 'nestjs-immutable';
import { createDatabase, type Dialect, type TestDatabase } from './databases.js';

export interface AppSetup extends ModuleMetadata {
  /** Models without routes. */
  models?: any[];
  /** What `ImmutableControllerModule.forFeature` takes. */
  routes?: any[];
  options?: AppOptions;
  /** Wraps every provider, as Nest's `instrument` option does for tracing. */
  instanceDecorator?: (instance: any) => unknown;
  /** Runs before the app starts. */
  configure?: (app: INestApplication) => unknown;
}

export interface CallOptions {
  /** An account name, or a whole session input. Anonymous without. */
  as?: string | object;
  /** Sent as JSON, unless it is a string or a buffer. */
  body?: unknown;
  headers?: Record<string, string>;
}

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
  body: any;
}

export interface TestApp {
  nest: INestApplication;
  ai: ImmutableAI;
  core: ImmutableCore;
  url: string;
  database: TestDatabase;
  /** Takes `"GET /note"`. */
  call(request: string, options?: CallOptions): Promise<Answer>;
  /** Also drops the database, unless the test brought its own. */
  close(): Promise<void>;
}

/** Stands in for a login: the caller is whoever this header says. */
const sessionFromHeader = ({ headers }) =>
  headers['x-test-session'] && JSON.parse(headers['x-test-session']);

export async function call(
  url: string,
  request: string,
  { as, body, headers }: CallOptions = {},
): Promise<Answer> {
  const [method, path] = [
    request.slice(0, request.indexOf(' ')),
    request.slice(request.indexOf(' ') + 1),
  ];
  const response = await fetch(url + path, {
    method,
    redirect: 'manual',
    body: typeof body === 'string' || Buffer.isBuffer(body) ? (body as any) : JSON.stringify(body),
    headers: {
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...(as && {
        'x-test-session': JSON.stringify(typeof as === 'string' ? { accountId: as } : as),
      }),
      ...headers,
    },
  });
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
  return {
    status: response.status,
    headers: response.headers,
    text,
    body: isJson ? JSON.parse(text) : undefined,
  };
}

/** Starts an application on a free loopback port, on a new database or on the one given. */
export async function startTestApp(
  on: Dialect | TestDatabase,
  setup: AppSetup = {},
): Promise<TestApp> {
  const {
    models = [],
    routes = [],
    options,
    configure,
    instanceDecorator,
    imports = [],
    ...metadata
  } = setup;
  const database = typeof on === 'string' ? await createDatabase(on) : on;
  const dropOwn = async () => (typeof on === 'string' ? database.drop() : undefined);
  try {
    const module = await Test.createTestingModule(
      {
        ...metadata,
        imports: [
          ImmutableAppModule.forRoot({
            database: database.url,
            session: sessionFromHeader,
            ...options,
          }),
          ImmutableModelModule.forFeature(models),
          ImmutableControllerModule.forFeature(routes),
          ...imports,
        ],
      },
      instanceDecorator && { instrument: { instanceDecorator } },
    ).compile();
    const nest = module.createNestApplication({ forceCloseConnections: true });
    await configure?.(nest);
    await nest.listen(0, '127.0.0.1');
    const url = await nest.getUrl();
    return {
      nest,
      url,
      database,
      ai: nest.get(ImmutableAI),
      core: nest.get(ImmutableCore),
      call: (request, callOptions) => call(url, request, callOptions),
      close: () => nest.close().then(dropOwn),
    };
  } catch (error) {
    await dropOwn();
    throw error;
  }
}

/** One application for the tests of a `describe`. Its fields are set once they run. */
export function useApp(dialect: Dialect, setup: AppSetup | (() => AppSetup)): TestApp {
  const app = {} as TestApp;
  beforeAll(
    async () =>
      void Object.assign(
        app,
        await startTestApp(dialect, typeof setup === 'function' ? setup() : setup),
      ),
  );
  afterAll(() => app.close?.());
  return app;
}
