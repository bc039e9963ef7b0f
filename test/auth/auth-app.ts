import { defineModel } from 'nestjs-immutable';
import { ImmutableAuthModule, type AuthMail, type AuthOptions } from 'nestjs-immutable/auth';
import { randomUUID } from 'node:crypto';
import { call, useApp, type Answer, type AppSetup, type TestApp } from '../support/app.js';
import { tablesOf, type Dialect, type TestDatabase } from '../support/databases.js';

export const PASSWORD = 'plum kettle orbit';
export const ADMIN = { email: 'operator@example.com', password: 'granite lantern moss' };
export const SECRET = 'a secret for tests, and for nothing else';

export const Note = defineModel({ name: 'note', properties: { text: { type: 'string' } } });

export const newEmail = () => `${randomUUID()}@example.com`;

export function withAuth(auth: Partial<AuthOptions> = {}, setup: AppSetup = {}): AppSetup {
  return {
    routes: [Note],
    // So that a test can choose its client address.
    configure: (nest) => nest.getHttpAdapter().getInstance().set('trust proxy', 'loopback'),
    ...setup,
    options: { session: undefined, ...setup.options },
    imports: [ImmutableAuthModule.forRoot({ secret: SECRET, ...auth })],
  };
}

export const useAuthApp = (dialect: Dialect, auth?: Partial<AuthOptions>, setup?: AppSetup) =>
  useApp(dialect, withAuth(auth, setup));

/** A client that keeps its cookies. */
export class Browser {
  readonly cookies = new Map<string, string>();
  email = newEmail();
  accountId!: string;
  sessionId!: string;

  constructor(
    public app: Pick<TestApp, 'url'>,
    readonly headers: Record<string, string> = {},
  ) {}

  async call(
    request: string,
    body?: unknown,
    headers: Record<string, string> = {},
  ): Promise<Answer> {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const answer = await call(this.app.url, request, {
      body,
      headers: { ...(cookie && { cookie }), ...this.headers, ...headers },
    });
    for (const line of answer.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    return answer;
  }

  async status(...args: Parameters<Browser['call']>): Promise<number> {
    return (await this.call(...args)).status;
  }

  async session(): Promise<any> {
    return (await this.call('GET /auth/session')).body;
  }

  async isLoggedIn(): Promise<boolean> {
    return (await this.session()).roles.includes('authenticated');
  }

  register(email = this.email): Promise<this> {
    return this.enter('register', { email, password: PASSWORD });
  }

  login({ email, password = PASSWORD }: { email: string; password?: string }): Promise<this> {
    return this.enter('login', { email, password });
  }

  /** The same cookies, sent to this or another instance. */
  copy(app = this.app): Browser {
    const twin = new Browser(app, this.headers);
    this.cookies.forEach((value, name) => twin.cookies.set(name, value));
    return twin;
  }

  private async enter(
    path: string,
    credentials: { email: string; password: string },
  ): Promise<this> {
    const { status, body, text } = await this.call(`POST /auth/${path}`, credentials);
    if (status >= 300) throw new Error(`${path} failed: ${text}`);
    return Object.assign(this, {
      email: credentials.email,
      accountId: body.accountId,
      sessionId: body.sessionId,
    });
  }
}

export const setCookie = ({ headers }: Answer, name: string) =>
  headers.getSetCookie().find((line) => line.startsWith(`${name}=`));

export class Mailbox {
  readonly mails: AuthMail[] = [];
  readonly send = (mail: AuthMail) => void this.mails.push(mail);

  async tokens(app: TestApp, kind: AuthMail['kind'], email: string): Promise<string[]> {
    await app.core.settled();
    return this.mails
      .filter((mail) => mail.kind === kind && mail.email === email)
      .map(({ token }) => token);
  }
}

/** Moves the wall clock forward until the test ends. */
export function useClock(): (seconds: number) => void {
  const now = Date.now.bind(Date);
  let offset = 0;
  afterEach(() => {
    offset = 0;
    jest.restoreAllMocks();
  });
  return (seconds) => {
    offset += seconds * 1000;
    jest.spyOn(Date, 'now').mockImplementation(() => now() + offset);
  };
}

/** Every row of every table, as text. */
export async function dump(database: TestDatabase): Promise<string[]> {
  const rows: string[] = [];
  for (const table of await tablesOf(database)) {
    for (const row of await database.sql(`SELECT * FROM \`${table}\``))
      rows.push(`${table} ${Object.values(row).join(' ')}`);
  }
  return rows;
}

/** Waits for another instance to catch up. */
export async function eventually(holds: () => Promise<boolean>): Promise<boolean> {
  for (let tries = 0; tries < 100; tries++) {
    if (await holds()) return true;
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  return false;
}
