import { Injectable } from '@nestjs/common';
import { pick } from 'nestjs-immutable/core';
import type { ImmutableRecord } from 'nestjs-immutable/model';
import type { ProfileData, SessionData } from '../models.js';
import { Client } from '../request/client.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { GeoIp } from './geoip.js';
import { preferredLanguage, type Geolocation, type Preferences } from './locale.js';

export interface Profile extends Preferences {
  geolocation?: Geolocation;
}

type Detected = Pick<SessionData, 'language' | 'geolocation'>;

/** A profile is what its holder chose, else what the request showed, else the defaults. */
@Injectable()
export class ProfileStore {
  readonly defaults: Preferences;

  constructor(
    private readonly store: AuthStore,
    private readonly client: Client,
    private readonly geoIp: GeoIp,
    private readonly settings: AuthSettings,
  ) {
    const { defaultLanguage, defaultCurrency, defaultTimezone } = settings.session;
    this.defaults = {
      language: defaultLanguage,
      currency: defaultCurrency,
      timezone: defaultTimezone,
    };
  }

  detect(): Detected {
    const supported = Object.keys(this.settings.session.languages);
    return {
      language: preferredLanguage(this.client.request.acceptsLanguages(), supported),
      geolocation: this.geoIp.locate(this.client.address),
    };
  }

  find(holderId: string): Promise<ImmutableRecord<ProfileData> | undefined> {
    return this.store.tables.profile.one({ holderId });
  }

  async read(holderId: string | undefined, detected: Detected): Promise<Profile> {
    const chosen = holderId === undefined ? undefined : (await this.find(holderId))?.data;
    const { languages, currencies } = this.settings.session;
    // The app may have dropped a language or currency since it was chosen.
    const among = (supported: object, ...codes: (string | undefined)[]): string | undefined =>
      codes.find((code) => code !== undefined && code in supported);
    return {
      language: among(languages, chosen?.language, detected.language) ?? this.defaults.language,
      currency: among(currencies, chosen?.currency) ?? this.defaults.currency,
      timezone: chosen?.timezone ?? detected.geolocation?.timezone ?? this.defaults.timezone,
      geolocation: chosen?.geolocation ?? detected.geolocation,
    };
  }

  /** What a visitor chose before logging in goes to the account, unless that has a profile. */
  async handOver(sessionId: string, accountId: string): Promise<void> {
    const { profile } = this.store.tables;
    const visitors = await this.find(sessionId);
    if (!visitors) return;
    const chosen = pick(visitors.data, ['language', 'currency', 'timezone', 'geolocation']);
    await profile.findOrCreate({ ...chosen, holderId: accountId }, accountId);
    await profile.erase(visitors);
  }
}
