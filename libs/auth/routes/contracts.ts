import { arrayOf, FLAG, ID, named, object, TEXT } from 'nestjs-immutable/controller';
import type { JsonSchema } from 'nestjs-immutable/core';

// What the routes take and answer, for OpenAPI.

const NUMBER = { type: 'number' };
const CLEARABLE = { ...TEXT, nullable: true };

const mapOf = (values: JsonSchema): JsonSchema => ({
  type: 'object',
  additionalProperties: values,
});
export const partial = (properties: Record<string, JsonSchema>): JsonSchema =>
  object(properties, Object.keys(properties));
export const texts = (...names: string[]): JsonSchema =>
  object(Object.fromEntries(names.map((name) => [name, TEXT])));
export const listOf = (item: JsonSchema): JsonSchema => object({ records: arrayOf(item) });
export const pageOf = (item: JsonSchema): JsonSchema =>
  object({ records: arrayOf(item), length: { type: 'integer' }, next: TEXT }, ['length', 'next']);

export const PAGING = { limit: { type: 'integer' }, cursor: TEXT };
export const CREDENTIALS = named('Auth.Credentials', texts('email', 'password'));
export const ACCESS_CHOICE = mapOf(TEXT);
export const PERMISSIONS = arrayOf({ type: 'string', enum: ['access', 'assign', 'revoke'] });

const GEOLOCATION = named(
  'Auth.Geolocation',
  partial({
    source: { type: 'string', enum: ['geoip', 'browser'] },
    latitude: NUMBER,
    longitude: NUMBER,
    accuracy: NUMBER,
    country: TEXT,
    city: TEXT,
    timezone: TEXT,
  }),
);

export const ACCOUNT = named(
  'Auth.Account',
  object(
    {
      id: ID,
      email: TEXT,
      emailVerified: FLAG,
      disabled: FLAG,
      erased: FLAG,
      accessIds: mapOf(arrayOf(TEXT)),
      grants: arrayOf(object({ role: TEXT, permissions: PERMISSIONS })),
      logins: arrayOf(
        object({ id: ID, provider: TEXT, providerProfile: mapOf({}) }, ['providerProfile']),
      ),
    },
    ['email'],
  ),
);
export const ACCOUNT_PATCH = partial({
  disabled: FLAG,
  accessIds: mapOf({ anyOf: [CLEARABLE, arrayOf(TEXT)] }),
});

export const SESSION = named('Auth.Session', {
  ...object({ sessionId: ID, accountId: ID, roles: arrayOf(TEXT), account: ACCOUNT, token: TEXT }, [
    'accountId',
    'account',
    'token',
  ]),
  additionalProperties: true,
});

export const ACTIVE_SESSION = named(
  'Auth.ActiveSession',
  object(
    {
      id: ID,
      current: FLAG,
      provider: TEXT,
      deviceId: ID,
      clientAddress: TEXT,
      clientAgent: TEXT,
      geolocation: GEOLOCATION,
      createTime: TEXT,
      lastSeenTime: TEXT,
      expireTime: TEXT,
    },
    ['deviceId', 'clientAddress', 'clientAgent', 'geolocation'],
  ),
);

export const PROFILE = named(
  'Auth.Profile',
  object({ language: TEXT, currency: TEXT, timezone: TEXT, geolocation: GEOLOCATION }, [
    'geolocation',
  ]),
);
export const PROFILE_PATCH = partial({
  language: CLEARABLE,
  currency: CLEARABLE,
  timezone: CLEARABLE,
});
export const POSITION = object({ latitude: NUMBER, longitude: NUMBER, accuracy: NUMBER }, [
  'accuracy',
]);

export const ROLE_PATCH = partial({ description: TEXT, permissions: PERMISSIONS });
export const NEW_ROLE = object({ name: TEXT, description: TEXT, permissions: PERMISSIONS }, [
  'description',
  'permissions',
]);
export const ROLE = named(
  'Auth.Role',
  object(
    {
      name: TEXT,
      description: TEXT,
      permissions: PERMISSIONS,
      builtIn: FLAG,
      rules: arrayOf(object({ id: ID, rule: TEXT, problem: TEXT }, ['problem'])),
    },
    ['description'],
  ),
);
export const MEMBER = named('Auth.Member', object({ accountId: ID, permissions: PERMISSIONS }));
