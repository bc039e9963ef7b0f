import { isObject, omit, own, type PlainObject } from 'nestjs-immutable/core';
import { createHmac } from 'node:crypto';
import type { FacebookOptions } from '../options.js';
import {
  notConfirmed,
  PROVIDER_TIMEOUT_SECONDS,
  scopesOf,
  unreachable,
  type Challenge,
  type Identity,
  type Provider,
} from './provider.js';

const DEFAULT_VERSION = 'v24.0';
const DEFAULT_FIELDS = ['id', 'emails', 'name', 'gender', 'picture.type(large)'];
/** `profileFields` also takes Passport's names, which the Graph API would refuse. */
const GRAPH_NAMES = { emails: 'email', displayName: 'name', photos: 'picture' };

export class FacebookProvider implements Provider {
  constructor(private readonly options: FacebookOptions) {}

  authorizationUrl({ state, redirectUri }: Challenge): string {
    const { dialogHost = 'https://www.facebook.com', clientId, scope } = this.options;
    return this.url(dialogHost, 'dialog/oauth', {
      client_id: clientId,
      redirect_uri: redirectUri,
      response_type: 'code',
      scope: scopesOf(scope).join(','),
      state,
    });
  }

  async identify({ redirectUri }: Challenge, callback: URLSearchParams): Promise<Identity> {
    const { clientId, clientSecret, profileFields = DEFAULT_FIELDS } = this.options;
    const { access_token: token } = await this.graph('oauth/access_token', {
      client_id: clientId,
      client_secret: clientSecret,
      redirect_uri: redirectUri,
      code: callback.get('code')!,
    });
    if (typeof token !== 'string') throw notConfirmed();
    const fields = new Set([
      'id',
      ...profileFields.map((field) => own(GRAPH_NAMES, field) ?? field),
    ]);
    const person = await this.graph('me', {
      fields: [...fields].join(','),
      access_token: token,
      appsecret_proof: createHmac('sha256', clientSecret).update(token).digest('hex'),
    });
    if (typeof person.id !== 'string' || person.id === '') throw notConfirmed();
    return {
      subject: `facebook ${person.id}`,
      email: typeof person.email === 'string' ? person.email : undefined,
      // The Graph API does not say.
      emailVerified: false,
      profile: omit(person, ['id']),
    };
  }

  private async graph(path: string, query: Record<string, string>): Promise<PlainObject> {
    const { graphHost = 'https://graph.facebook.com' } = this.options;
    let response: Response, body: unknown;
    try {
      const signal = AbortSignal.timeout(PROVIDER_TIMEOUT_SECONDS * 1000);
      response = await fetch(this.url(graphHost, path, query), { signal, redirect: 'error' });
      body = await response.json();
    } catch (error) {
      throw unreachable(error);
    }
    if (response.status >= 500 || !isObject(body)) throw unreachable();
    if (!response.ok || body.error) throw notConfirmed(body.error);
    return body;
  }

  private url(host: string, path: string, query: Record<string, string>): string {
    const { graphVersion = DEFAULT_VERSION } = this.options;
    return `${host}/${graphVersion}/${path}?${new URLSearchParams(query).toString()}`;
  }
}
