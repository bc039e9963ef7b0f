import { pick, type PlainObject } from 'nestjs-immutable/core';
import * as oidc from 'openid-client';
import type { OidcOptions } from '../options.js';
import {
  notConfirmed,
  PROVIDER_TIMEOUT_SECONDS,
  scopesOf,
  unreachable,
  type Challenge,
  type Identity,
  type Provider,
} from './provider.js';

const KEPT_CLAIMS = [
  'email',
  'email_verified',
  'name',
  'given_name',
  'family_name',
  'picture',
  'locale',
];
const OUTAGES = ['OAUTH_TIMEOUT', 'OAUTH_RESPONSE_IS_NOT_CONFORM', 'OAUTH_RESPONSE_IS_NOT_JSON'];

/** A failed `fetch` is a bare `TypeError`; the library's own errors have a code. */
function isOutage({ name, code, status = 0 }: Error & { code?: string; status?: number }): boolean {
  return status >= 500 || (code === undefined ? name === 'TypeError' : OUTAGES.includes(code));
}

export class OidcProvider implements Provider {
  private configuration?: Promise<oidc.Configuration>;

  constructor(private readonly options: OidcOptions) {}

  async authorizationUrl({ state, nonce, verifier, redirectUri }: Challenge): Promise<string> {
    return oidc.buildAuthorizationUrl(await this.discover(), {
      redirect_uri: redirectUri,
      scope: [...new Set(['openid', ...scopesOf(this.options.scope)])].join(' '),
      state,
      nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
    }).href;
  }

  async identify(challenge: Challenge, callback: URLSearchParams): Promise<Identity> {
    const configuration = await this.discover();
    try {
      const url = new URL(`${challenge.redirectUri}?${callback.toString()}`);
      const tokens = await oidc.authorizationCodeGrant(configuration, url, {
        expectedState: challenge.state,
        expectedNonce: challenge.nonce,
        pkceCodeVerifier: challenge.verifier,
      });
      const { iss, sub, ...claims } = tokens.claims()!;
      // Some issuers keep the email out of the ID token.
      const asksMore = !claims.email && configuration.serverMetadata().userinfo_endpoint;
      const more = asksMore
        ? await oidc.fetchUserInfo(configuration, tokens.access_token, sub)
        : {};
      const profile: PlainObject = pick({ ...claims, ...more }, KEPT_CLAIMS);
      return {
        subject: `${iss} ${sub}`,
        email: typeof profile.email === 'string' ? profile.email : undefined,
        emailVerified: profile.email_verified === true,
        profile,
      };
    } catch (error) {
      throw isOutage(error as Error) ? unreachable(error) : notConfirmed(error);
    }
  }

  /** On first use, so that an issuer that is down does not stop the boot. */
  private discover(): Promise<oidc.Configuration> {
    const { clientId, clientSecret } = this.options;
    const issuer = new URL(this.options.issuer);
    // The options allow plain HTTP on loopback only.
    const plain = issuer.protocol === 'http:' ? [oidc.allowInsecureRequests] : [];
    return (this.configuration ??= oidc
      .discovery(issuer, clientId, clientSecret, authenticate(clientSecret), {
        timeout: PROVIDER_TIMEOUT_SECONDS,
        execute: [oidc.enableNonRepudiationChecks, ...plain],
      })
      .catch((error: unknown) => {
        this.configuration = undefined;
        throw unreachable(error);
      }));
  }
}

/** Issuers disagree on how Basic credentials are escaped, so those are the last resort. */
function authenticate(secret: string): oidc.ClientAuth {
  return (server, ...rest) => {
    const offered = server.token_endpoint_auth_methods_supported ?? ['client_secret_basic'];
    const inBody =
      offered.includes('client_secret_post') || !offered.includes('client_secret_basic');
    return (inBody ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(secret)(server, ...rest);
  };
}
