import { Injectable } from '@nestjs/common';
import { invalid } from 'nestjs-immutable/core';
import type { ImmutableRecord } from 'nestjs-immutable/model';
import { ChangeSignals } from '../change-signals.js';
import { shape } from '../input.js';
import type { ProfileData } from '../models.js';
import { Throttle } from '../request/throttle.js';
import { CurrentLogin } from '../sessions/current-login.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { canonicalTimezone, type Preferences } from './locale.js';
import { ProfileStore, type Profile } from './profile-store.js';

/** `null` goes back to the automatic value. */
export type ProfilePatch = { [K in keyof Preferences]?: string | null };

export interface Position {
  latitude: number;
  longitude: number;
  /** In metres. */
  accuracy?: number;
}

const checkPosition = shape<Position>(
  {
    latitude: { type: 'number', minimum: -90, maximum: 90 },
    longitude: { type: 'number', minimum: -180, maximum: 180 },
    accuracy: { type: 'number', minimum: 0 },
  },
  ['latitude', 'longitude'],
);

/** The current client's language, currency, time zone and location. It needs no account. */
@Injectable()
export class Profiles {
  private readonly checkPatch: (input: unknown) => ProfilePatch;

  /** @internal */
  constructor(
    private readonly store: AuthStore,
    private readonly profiles: ProfileStore,
    private readonly current: CurrentLogin,
    private readonly signals: ChangeSignals,
    private readonly throttle: Throttle,
    { session }: AuthSettings,
  ) {
    this.checkPatch = shape<ProfilePatch>({
      language: { enum: [...Object.keys(session.languages), null] },
      currency: { enum: [...Object.keys(session.currencies), null] },
      timezone: { type: ['string', 'null'], maxLength: 64 },
    });
  }

  async get(): Promise<Profile> {
    const { login } = this.current;
    return this.profiles.read(login?.holderId, login?.record.data ?? this.profiles.detect());
  }

  async update(given: ProfilePatch): Promise<Profile> {
    const patch = this.checkPatch(given);
    if (typeof patch.timezone === 'string' && !canonicalTimezone(patch.timezone))
      throw invalid('timezone', 'must be a time zone such as Europe/Lisbon');
    const record = await this.writable();
    await this.signals.change(['sessions'], () => this.store.tables.profile.update(record, patch));
    return this.get();
  }

  /** Stores the browser's position, or with `null` removes it. Earlier ones are destroyed. */
  async setPosition(given: Position | null): Promise<Profile> {
    const geolocation =
      given === null ? null : { ...checkPosition(given), source: 'browser' as const };
    const { profile } = this.store.tables;
    const record = await this.writable();
    await this.store.transaction(async () => {
      await profile.erase(record);
      if (geolocation) await profile.update(record, { geolocation });
    });
    return this.get();
  }

  private async writable(): Promise<ImmutableRecord<ProfileData>> {
    await this.throttle.address('profile');
    const { holderId, account } = this.current.login ?? (await this.current.open()).login;
    return (
      (await this.profiles.find(holderId)) ??
      this.store.tables.profile.findOrCreate({ holderId }, account?.originalId)
    );
  }
}
