import type { PlainObject } from 'nestjs-immutable/core';
import { defineFrameworkModel, type ModelDefinition, type ModelSpec } from 'nestjs-immutable/model';
import type { Geolocation, Preferences } from './profile/locale.js';

export const PERMISSIONS = ['access', 'assign', 'revoke'] as const;
export type Permission = (typeof PERMISSIONS)[number];

/** The values of each `accessIdName` that an account may use. The first is the default. */
export type AccessIds = Record<string, string[]>;

export interface AccountData {
  email?: string;
  emailVerified: boolean;
  disabled: boolean;
  erased?: boolean;
  accessIds?: AccessIds;
  /** Sessions that were opened under another stamp are over, so one write ends them all. */
  stamp: string;
}

export interface AuthData {
  /** `password`, or a provider's name. */
  provider: string;
  passwordHash?: string;
  providerSubject?: string;
  providerProfile?: PlainObject;
}

export interface SessionData {
  tokenHash: string;
  /** Milliseconds since 1970. */
  startedAt: number;
  clientAddress?: string;
  clientAgent?: string;
  /** From GeoIP. */
  geolocation?: Geolocation;
  /** From `Accept-Language`. */
  language?: string;
}

export interface ProfileData extends Partial<Preferences> {
  /** An account's id, or an anonymous session's. */
  holderId: string;
  /** From the browser. */
  geolocation?: Geolocation;
}

export interface RoleData {
  name: string;
  description?: string;
  permissions: Permission[];
}

export interface GrantData {
  roleId: string;
  memberId: string;
  /** In place of the role's own. */
  permissions?: Permission[];
}

/** No rule opens these by accident: even `model:1` gives way to a model's own denial. */
function closed<Data>(name: string, spec: Omit<ModelSpec, 'name'>): ModelDefinition<Data> {
  return defineFrameworkModel({
    ...spec,
    name,
    accessControlRules: ['0'],
  } as ModelSpec) as ModelDefinition<Data>;
}

const unique = (type: 'id' | 'string') => ({ type, unique: true, null: false });

export const MODELS = {
  account: closed<AccountData>('immAccount', { personal: ['email'] }),
  auth: closed<AuthData>('immAuth', {
    columns: { provider: 'string' },
    personal: ['passwordHash', 'providerSubject', 'providerProfile'],
    hidden: ['passwordHash'],
  }),
  device: closed<{ clientAgent?: string }>('immDevice', { personal: ['clientAgent'] }),
  deviceSession: closed<{ deviceId: string; loginId: string }>('immDeviceSession', {
    columns: { deviceId: 'id', loginId: unique('id') },
  }),
  session: closed<SessionData>('immSession', {
    columns: { tokenHash: unique('string') },
    personal: ['clientAddress', 'clientAgent', 'geolocation'],
    hidden: ['tokenHash'],
  }),
  sessionAccount: closed<{ loginId: string; provider: string; stamp: string }>(
    'immSessionAccount',
    {
      columns: { loginId: unique('id'), stamp: 'id' },
    },
  ),
  profile: closed<ProfileData>('immProfile', {
    columns: { holderId: unique('id') },
    personal: ['geolocation'],
  }),
  role: closed<RoleData>('immRole', { columns: { name: unique('string') } }),
  roleAccount: closed<GrantData>('immRoleAccount', {
    columns: { roleId: 'id', memberId: 'id' },
    indexes: [{ columns: ['memberId', 'roleId'], unique: true }],
  }),
  access: closed<{ rule: string }>('immAccess', { columns: { rule: unique('string') } }),
  roleAccess: closed<{ roleId: string; ruleId: string }>('immRoleAccess', {
    columns: { roleId: 'id', ruleId: 'id' },
    indexes: [{ columns: ['roleId', 'ruleId'], unique: true }],
  }),
};
