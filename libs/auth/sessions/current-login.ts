import { Injectable } from '@nestjs/common';
import { HttpError } from 'nestjs-immutable/core';
import type { AccountRecord } from '../accounts/account-store.js';
import { ChangeSignals } from '../change-signals.js';
import { Keys, newToken } from '../keys.js';
import { ProfileStore } from '../profile/profile-store.js';
import { Client } from '../request/client.js';
import { refuseCrossSite } from '../request/cross-site.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { Devices } from './devices.js';
import { SessionResolver } from './session-resolver.js';
import { SessionStore, type Login } from './session-store.js';

/** Who has just proved who they are, and how. The account is as it was read before the proof. */
export interface Proof {
  account: AccountRecord;
  provider: string;
}

/** The stored session of the current request. */
@Injectable()
export class CurrentLogin {
  constructor(
    private readonly store: AuthStore,
    private readonly sessions: SessionStore,
    private readonly resolver: SessionResolver,
    private readonly profiles: ProfileStore,
    private readonly devices: Devices,
    private readonly signals: ChangeSignals,
    private readonly client: Client,
    private readonly keys: Keys,
    private readonly settings: AuthSettings,
  ) {}

  get login(): Login | undefined {
    const request = this.client.maybeRequest;
    return request && this.resolver.logins.get(request);
  }

  require(): Required<Login> {
    const { login } = this;
    if (!login?.account) throw new HttpError(401, 'Log in to do this');
    return login as Required<Login>;
  }

  /** For changes that would let a stolen session keep, or destroy, the account. */
  requireRecent(): Required<Login> {
    const login = this.require();
    if (Date.now() - login.record.data.startedAt < this.settings.session.recentLogin * 1000)
      return login;
    throw new HttpError(403, 'Log in again to do this');
  }

  /** Another site must not log a visitor in to an account of its choosing. */
  refuseCrossSite(): void {
    if (this.settings.options.cookies)
      refuseCrossSite(this.client.request, this.settings.trustedOrigins);
  }

  /** Opens a session in place of the one that the request came with. Without a proof it is anonymous. */
  async open(proof?: Proof): Promise<{ login: Login; token: string }> {
    if (!proof) this.refuseCrossSite();
    if (proof?.account.data.disabled) throw new HttpError(403, 'This account is disabled');
    const previous = this.login;
    const token = newToken();
    const tokenHash = this.keys.hash('session', token);
    const deviceId = await this.devices.identify();
    await this.signals.change(previous ? ['sessions'] : [], async () => {
      await this.write(tokenHash, deviceId, proof);
      if (!previous) return;
      await this.sessions.end(previous.record);
      // Erasing the account would not reach the place of the anonymous visit that led to it.
      if (!previous.account && previous.record.data.geolocation)
        await this.store.tables.session.erase(previous.record);
      if (proof) await this.profiles.handOver(previous.record.originalId, proof.account.originalId);
    });

    const login = await this.sessions.load(tokenHash);
    if (!login) {
      await this.followErasure(tokenHash, deviceId);
      throw new HttpError(401, 'The account has just changed. Log in again');
    }
    this.resolver.logins.set(this.client.request, login);
    this.client.setCookie(this.settings.cookies.session, token);
    this.devices.remember(deviceId);
    return { login, token };
  }

  /** Takes the session, which has ended, out of the browser. */
  forget(): void {
    this.resolver.logins.delete(this.client.request);
    this.client.clearCookie(this.settings.cookies.session);
    this.client.clearCookie(this.settings.cookies.access);
  }

  /** An erasure that came while the password was being checked has missed this session. */
  private async followErasure(tokenHash: string, deviceId: string): Promise<void> {
    const { tables } = this.store;
    const session = await tables.session.one({ tokenHash });
    const account = session && (await tables.account.one({ originalId: session.accountId }));
    if (!session || !account?.data.erased) return;
    await tables.session.erase(session);
    for (const device of await tables.device.all({ originalId: deviceId }))
      await tables.device.erase(device);
  }

  private async write(tokenHash: string, deviceId: string, proof?: Proof): Promise<void> {
    const { tables } = this.store;
    const accountId = proof?.account.originalId;
    // An anonymous visitor has no account through which to erase these later.
    const origin = proof && { clientAddress: this.client.address, clientAgent: this.client.agent };
    const { originalId: loginId } = await tables.session.create(
      { tokenHash, startedAt: Date.now(), ...origin, ...this.profiles.detect() },
      accountId,
    );
    await tables.deviceSession.create({ deviceId, loginId }, accountId);
    await this.sessions.touch(loginId);
    if (!proof) return;
    const { provider, account } = proof;
    await tables.sessionAccount.create({ loginId, provider, stamp: account.data.stamp }, accountId);
  }
}
