import { getPath, pick, type PlainObject } from 'nestjs-immutable/core';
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

function extensionsFor({ protocol }: URL): ((configuration: oidc.Configuration) => void)[] {
  // The options allow plain HTTP on loopback only.
  return [
    oidc.enableNonRepudiationChecks,
    ...(protocol === 'http:' ? [oidc.allowInsecureRequests] : []),
  ];
}

export class OidcProvider implements Provider {
  private configuration?: Promise<oidc.Configuration>;

  private bare?: oidc.Configuration;
  /** By PKCE verifier, the issuer's answer while it is being checked: a code works only once. */
  private readonly answers = new Map<string, Response | undefined>();

  constructor(
    private readonly options: OidcOptions,
    /** Google's ID tokens name it with or without `https://`. */
    private readonly takesBareIssuer = false,
  ) {}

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
      const tokens = await this.redeem(configuration, challenge, callback);
      const { iss: named, sub, ...claims } = tokens.claims()!;
      // Either spelling has to find the same account.
      const iss = this.takesBareIssuer ? configuration.serverMetadata().issuer : named;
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

  private async redeem(
    configuration: oidc.Configuration,
    challenge: Challenge,
    callback: URLSearchParams,
  ): ReturnType<typeof oidc.authorizationCodeGrant> {
    const url = new URL(`${challenge.redirectUri}?${callback.toString()}`);
    const checks = {
      expectedState: challenge.state,
      expectedNonce: challenge.nonce,
      pkceCodeVerifier: challenge.verifier,
    };
    const { verifier } = challenge;
    if (this.takesBareIssuer) this.answers.set(verifier, undefined);
    try {
      return await oidc.authorizationCodeGrant(configuration, url, checks);
    } catch (error) {
      if (!this.answers.get(verifier) || getPath(error, 'cause.cause.claim') !== 'iss') throw error;
      // All that the callback says has been checked by now. The same answer is checked again, in full.
      url.searchParams.delete('iss');
      return await oidc.authorizationCodeGrant(
        (this.bare ??= this.withBareIssuer(configuration)),
        url,
        checks,
      );
    } finally {
      this.answers.delete(verifier);
    }
  }

  private withBareIssuer(configuration: oidc.Configuration): oidc.Configuration {
    const { clientId, clientSecret, issuer } = this.options;
    const metadata: oidc.ServerMetadata = configuration.serverMetadata() as oidc.ServerMetadata;
    const server = {
      ...metadata,
      issuer: metadata.issuer.replace(/^https?:\/\//, ''),
      authorization_response_iss_parameter_supported: false,
    };
    const bare = new oidc.Configuration(server, clientId, clientSecret, authenticate(clientSecret));
    bare.timeout = PROVIDER_TIMEOUT_SECONDS;
    bare[oidc.customFetch] = this.fetchOnce;
    for (const extend of extensionsFor(new URL(issuer))) extend(bare);
    return bare;
  }

  private readonly fetchOnce: oidc.CustomFetch = async (url, options) => {
    const verifier =
      (options.body instanceof URLSearchParams && options.body.get('code_verifier')) || '';
    const answer = this.answers.get(verifier) ?? (await fetch(url, options as RequestInit));
    if (this.answers.has(verifier)) this.answers.set(verifier, answer.clone());
    return answer;
  };

  /** On first use, so that an issuer that is down does not stop the boot. */
  private discover(): Promise<oidc.Configuration> {
    const { clientId, clientSecret } = this.options;
    const issuer = new URL(this.options.issuer);
    return (this.configuration ??= oidc
      .discovery(issuer, clientId, clientSecret, authenticate(clientSecret), {
        timeout: PROVIDER_TIMEOUT_SECONDS,
        execute: extensionsFor(issuer),
        [oidc.customFetch]: this.fetchOnce,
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
