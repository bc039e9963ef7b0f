import { Injectable } from '@nestjs/common';
import { ImmutableAI, RequestSessions, Runtime } from 'nestjs-immutable/core';
import { AccountStore } from './accounts/account-store.js';
import { FirstAdmin } from './accounts/first-admin.js';
import { ChangeSignals } from './change-signals.js';
import { MailedTokens } from './password/mailed-tokens.js';
import { GeoIp } from './profile/geoip.js';
import { RoleStore } from './roles/role-store.js';
import { RuleLoader } from './roles/rule-loader.js';
import { SessionResolver } from './sessions/session-resolver.js';
import { SessionStore } from './sessions/session-store.js';

/** What this lib does while the application boots, in order. */
@Injectable()
export class Startup {
  constructor(
    runtime: Runtime,
    ai: ImmutableAI,
    requests: RequestSessions,
    resolver: SessionResolver,
    sessions: SessionStore,
    geoIp: GeoIp,
    accounts: AccountStore,
    roles: RoleStore,
    rules: RuleLoader,
    tokens: MailedTokens,
    firstAdmin: FirstAdmin,
    signals: ChangeSignals,
  ) {
    const { hooks } = runtime;
    runtime.refreshSession = (stored) => ai.system().run(() => sessions.refresh(stored));
    const verify = async (): Promise<void> => {
      tokens.connect();
      await firstAdmin.ensure();
      rules.ready = true;
      await signals.start();
    };
    const prepare = async (): Promise<void> => {
      resolver.install(requests);
      await geoIp.open();
      await accounts.followSecret();
      await roles.createBuiltIn();
      // Added only now, so that it follows the hook that switches on the checking of names.
      hooks.verify.push(() => ai.system().run(verify));
    };
    hooks.prepare.push(() => ai.system().run(prepare));
  }
}
