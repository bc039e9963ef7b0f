import { Module, type DynamicModule } from '@nestjs/common';
import { RouteSettings } from 'nestjs-immutable/controller';
import { optionsProvider, type AsyncOptions } from 'nestjs-immutable/core';
import { ACCOUNT_ADOPTION, ImmutableModelModule } from 'nestjs-immutable/model';
import { AccountStore } from './accounts/account-store.js';
import { Accounts } from './accounts/accounts.js';
import { FirstAdmin } from './accounts/first-admin.js';
import { AccountAdoption } from './adoption/account-adoption.js';
import { AdoptedLogins } from './adoption/adopted-logins.js';
import { Authority } from './authority.js';
import { ChangeSignals } from './change-signals.js';
import { Keys } from './keys.js';
import { MODELS } from './models.js';
import type { AuthOptions } from './options.js';
import { EmailChange } from './password/email-change.js';
import { Emails } from './password/emails.js';
import { Hasher } from './password/hasher.js';
import { MailedTokens } from './password/mailed-tokens.js';
import { PasswordStore } from './password/password-store.js';
import { Passwords } from './password/passwords.js';
import { GeoIp } from './profile/geoip.js';
import { ProfileStore } from './profile/profile-store.js';
import { Profiles } from './profile/profiles.js';
import { Identities } from './providers/identities.js';
import { ProviderFlow } from './providers/provider-flow.js';
import { Providers } from './providers/providers.js';
import { Client } from './request/client.js';
import { Throttle } from './request/throttle.js';
import { Delegation } from './roles/delegation.js';
import { Grants } from './roles/grants.js';
import { LastAdmin } from './roles/last-admin.js';
import { RoleStore } from './roles/role-store.js';
import { Roles } from './roles/roles.js';
import { RuleLoader } from './roles/rule-loader.js';
import { AccountRoutes } from './routes/account-routes.js';
import { LoginRoutes } from './routes/login-routes.js';
import { ProviderRoutes } from './routes/provider-routes.js';
import { RoleRoutes } from './routes/role-routes.js';
import { SessionRoutes } from './routes/session-routes.js';
import { CurrentLogin } from './sessions/current-login.js';
import { Devices } from './sessions/devices.js';
import { SessionResolver } from './sessions/session-resolver.js';
import { SessionStore } from './sessions/session-store.js';
import { Sessions } from './sessions/sessions.js';
import { AuthSettings } from './settings.js';
import { Startup } from './startup.js';
import { AuthStore } from './store.js';

const AUTH_OPTIONS = Symbol('immutable auth options');

const SERVICES = [Accounts, Emails, Grants, Passwords, Profiles, Providers, Roles, Sessions];
const INTERNALS = [
  AccountStore,
  AdoptedLogins,
  AuthStore,
  Authority,
  ChangeSignals,
  Client,
  CurrentLogin,
  Delegation,
  Devices,
  EmailChange,
  FirstAdmin,
  GeoIp,
  Hasher,
  Identities,
  Keys,
  LastAdmin,
  MailedTokens,
  PasswordStore,
  ProfileStore,
  ProviderFlow,
  RoleStore,
  RuleLoader,
  SessionResolver,
  SessionStore,
  Startup,
  Throttle,
];

/** Accounts, login and roles. Import it once, beside `ImmutableAppModule`. */
@Module({})
export class ImmutableAuthModule {
  static forRoot(options: AuthOptions): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync(options: AsyncOptions<AuthOptions>): DynamicModule {
    return {
      module: ImmutableAuthModule,
      global: true,
      imports: [ImmutableModelModule.forFeature(Object.values(MODELS)), ...(options.imports ?? [])],
      controllers: [ProviderRoutes, LoginRoutes, SessionRoutes, AccountRoutes, RoleRoutes],
      providers: [
        optionsProvider(AUTH_OPTIONS, options),
        {
          provide: AuthSettings,
          inject: [AUTH_OPTIONS, RouteSettings],
          useFactory: (given: AuthOptions, routes: RouteSettings) =>
            new AuthSettings(given, routes),
        },
        { provide: ACCOUNT_ADOPTION, useClass: AccountAdoption },
        ...INTERNALS,
        ...SERVICES,
      ],
      exports: [...SERVICES, AuthSettings],
    };
  }
}
