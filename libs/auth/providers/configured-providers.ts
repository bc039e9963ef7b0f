import { isOrigin } from 'nestjs-immutable/controller';
import { checkOptions, type OptionKinds } from 'nestjs-immutable/core';
import { PASSWORD } from '../accounts/account-store.js';
import type { AuthOptions, FacebookOptions, OidcOptions, ProviderOptions } from '../options.js';
import { requireOption } from '../settings.js';
import { FacebookProvider } from './facebook-provider.js';
import { OidcProvider } from './oidc-provider.js';
import type { Provider } from './provider.js';

export interface ConfiguredProvider {
  name: string;
  loginPath: string;
  callbackPath: string;
  callbackHost?: string;
  provider: Provider;
}

export const GOOGLE_ISSUER = 'https://accounts.google.com';
const COMMON: OptionKinds<ProviderOptions> = {
  clientId: 'string',
  clientSecret: 'string',
  callbackHost: 'string',
  callbackPath: 'string',
  loginPath: 'string',
  scope: ['string', 'array'],
};

function requireSafeUrl(option: string, text: string | undefined): void {
  const url = text && URL.canParse(text) ? new URL(text) : undefined;
  const loopback =
    url?.protocol === 'http:' && ['localhost', '127.0.0.1', '[::1]'].includes(url.hostname);
  requireOption(url?.protocol === 'https:' || loopback, option, 'must be an https URL');
}

function configure(name: string, options: ProviderOptions, provider: Provider): ConfiguredProvider {
  const { clientId, clientSecret, callbackHost } = options;
  const { loginPath = `/auth/${name}/login`, callbackPath = `/auth/${name}/callback` } = options;
  requireOption(clientId && clientSecret, name, 'needs a clientId and a clientSecret');
  requireOption(
    !callbackHost || isOrigin(callbackHost),
    `${name}.callbackHost`,
    'must be an origin such as https://example.com',
  );
  requireOption(
    [loginPath, callbackPath].every((path) => /^(?:\/[\w.~-]+)+$/.test(path)),
    name,
    'takes paths such as /auth/login',
  );
  return { name, loginPath, callbackPath, callbackHost, provider };
}

function openId(name: string, options: OidcOptions): ConfiguredProvider {
  checkOptions(`Provider ${name}`, options, { ...COMMON, issuer: 'string' });
  requireOption(
    /^[a-z][a-z\d-]{0,39}$/i.test(name) && name !== PASSWORD,
    'oidc',
    `cannot name a provider "${name}"`,
  );
  requireSafeUrl(`${name}.issuer`, options.issuer);
  return configure(name, options, new OidcProvider(options, name === 'google'));
}

function facebook(options: FacebookOptions): ConfiguredProvider {
  checkOptions('Provider facebook', options, {
    ...COMMON,
    profileFields: 'array',
    graphVersion: 'string',
    dialogHost: 'string',
    graphHost: 'string',
  });
  const { graphVersion } = options;
  requireOption(
    graphVersion === undefined || /^v\d+\.\d+$/.test(graphVersion),
    'facebook.graphVersion',
    'must be like v24.0',
  );
  for (const host of ['dialogHost', 'graphHost'] as const) {
    if (options[host] !== undefined) requireSafeUrl(`facebook.${host}`, options[host]);
  }
  return configure('facebook', options, new FacebookProvider(options));
}

export function configuredProviders(options: AuthOptions): ConfiguredProvider[] {
  const { google, oidc = {} } = options;
  const providers = [
    ...(google ? [openId('google', { ...google, issuer: google.issuer ?? GOOGLE_ISSUER })] : []),
    ...(options.facebook ? [facebook(options.facebook)] : []),
    ...Object.entries(oidc).map(([name, given]) => openId(name, given)),
  ];
  const claims = providers.flatMap(({ name, loginPath, callbackPath }) => [
    name,
    loginPath,
    callbackPath,
  ]);
  const twice = claims.find((claim, index) => claims.indexOf(claim) !== index);
  requireOption(twice === undefined, 'oidc', `and the other providers use "${twice}" twice`);
  return providers;
}
