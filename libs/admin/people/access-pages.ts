import { Inject } from '@nestjs/common';
import { AccessControl, MODEL_ACTIONS, type AccessRequest } from 'nestjs-immutable/access';
import { Accounts } from 'nestjs-immutable/auth';
import {
  createSession,
  HttpError,
  ImmutableCore,
  invalid,
  randomId,
  type Session,
} from 'nestjs-immutable/core';
import { ModelRegistry } from 'nestjs-immutable/model';
import { Pages, parametersOf, type View } from 'nestjs-immutable/pages';
import { isFrameworkName } from '../records/resources.js';
import { asked, attempt, choices, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { ADMIN_PAGES } from '../site/setup.js';
import { AccountDirectory } from './account-directory.js';
import { appRules } from './app-rules.js';

const KINDS = { model: 'A record', module: 'A method', route: 'A route' };
const BUILT_IN_STATES = ['deleted', 'superseded'];
const VERBS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

function oneOf(visit: AdminVisit, name: string, values: readonly string[]): string {
  const value = asked(visit, name);
  if (value !== undefined && values.includes(value)) return value;
  throw invalid(name, 'must be one of the choices');
}

/** "Why is this allowed or denied?", answered by the engine that decides. */
@AdminSection()
export class AccessPages {
  constructor(
    private readonly access: AccessControl,
    private readonly accounts: Accounts,
    private readonly directory: AccountDirectory,
    private readonly models: ModelRegistry,
    private readonly core: ImmutableCore,
    @Inject(ADMIN_PAGES) private readonly pages: Pages,
  ) {}

  @AdminPage('get', '/access')
  explain(visit: AdminVisit): Outcome {
    const kind = asked(visit, 'kind') ? oneOf(visit, 'kind', Object.keys(KINDS)) : 'model';
    const answer = async (): Outcome => {
      if (!asked(visit, 'check')) return this.view(visit, kind);
      const session = await this.sessionOf(visit);
      const explanation = this.access.explain(this.requestOf(visit, kind, session));
      return this.view(visit, kind, { ...explanation, roles: session.roles });
    };
    return attempt(answer, () => this.view(visit, kind));
  }

  private view(
    visit: AdminVisit,
    kind: string,
    answer?: { rule?: readonly string[]; roles: readonly string[] },
  ): View {
    const [account = '', roles = ''] = [asked(visit, 'account'), asked(visit, 'roles')];
    const select = (name: string, values: readonly string[]): object => ({
      options: choices(values, asked(visit, name)),
    });
    const ticked = parametersOf(visit.request).getAll('state');
    const [decidingRole, decidingRule] = answer?.rule ?? [];
    const data = {
      kind,
      answer,
      account,
      roles,
      tabs: Object.entries(KINDS).map(([name, title]) => ({
        title,
        href: `${visit.base}/access?${new URLSearchParams({ kind: name, account, roles })}`,
        current: name === kind,
      })),
      model: select('model', this.modelNames),
      action: select('action', MODEL_ACTIONS),
      isOwn: asked(visit, 'scope') === 'own',
      states: this.statesOf(this.modelNames).map((value) => ({
        value,
        selected: ticked.includes(value),
      })),
      method: select('method', this.signatures),
      verb: select('verb', VERBS),
      path: asked(visit, 'path'),
      rules: appRules(this.access).map((rule) => ({
        roles: rule.slice(0, -1),
        rule: rule.at(-1),
        allows: rule.at(-1)!.endsWith('1'),
        decided: rule.at(-1) === decidingRule && rule.includes(decidingRole),
      })),
    };
    return { template: 'admin/access', title: 'Why is this allowed or denied?', data };
  }

  private async sessionOf(visit: AdminVisit): Promise<Session> {
    const account = asked(visit, 'account');
    const added =
      asked(visit, 'roles')
        ?.split(/[\s,]+/)
        .filter(Boolean) ?? [];
    const isVisitor = added.every((role) => role === 'anonymous' || role === 'all');
    if (!account) return createSession(isVisitor ? {} : { accountId: randomId(), roles: added });
    const input = await this.accounts.sessionOf((await this.directory.find(account)).id);
    if (!input) throw new HttpError(409, 'This account is disabled, so it can do nothing');
    return createSession({ ...input, roles: [...(input.roles ?? []), ...added] });
  }

  private requestOf(visit: AdminVisit, kind: string, session: Session): AccessRequest {
    if (kind === 'module') {
      const [module, method] = oneOf(visit, 'method', this.signatures).split('.');
      return { session, module, method };
    }
    if (kind === 'route') {
      const path = `${asked(visit, 'path')?.split('?')[0] ?? ''}/`;
      if (!/^\/./.test(path)) throw invalid('path', 'must start with /');
      const root = this.pages.rootOf(visit.request);
      const prefixLength = path.startsWith(`${root}/`) ? root.split('/').length - 1 : 0;
      return { session, path, prefixLength, method: oneOf(visit, 'verb', VERBS) };
    }
    const model = oneOf(visit, 'model', this.modelNames);
    const states = parametersOf(visit.request).getAll('state');
    const stray = states.find((state) => !this.statesOf([model]).includes(state));
    if (stray !== undefined) throw invalid('state', `"${stray}" is not one of ${model}`);
    // An anonymous session owns nothing.
    const scope = asked(visit, 'scope') === 'own' && session.accountId ? 'own' : 'any';
    const action = oneOf(visit, 'action', MODEL_ACTIONS);
    // Models ask about their built-in states only when they read or list.
    const reads = action === 'read' || action === 'list';
    const judged = states.filter((state) => reads || !BUILT_IN_STATES.includes(state));
    return { session, model, action, scope, states: judged, safeDefaults: true };
  }

  private get modelNames(): string[] {
    return this.models.all
      .map(({ definition }) => definition.name)
      .filter((name) => !isFrameworkName(name))
      .sort();
  }

  private get signatures(): string[] {
    return this.core
      .describe()
      .map(({ signature }) => signature)
      .filter((name) => !isFrameworkName(name))
      .sort();
  }

  private statesOf(models: readonly string[]): string[] {
    const declared = models.flatMap((name) =>
      Object.keys(this.models.get(name).definition.spec.states ?? {}),
    );
    return [...new Set([...BUILT_IN_STATES, ...declared])];
  }
}
