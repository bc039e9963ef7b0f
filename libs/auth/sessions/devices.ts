import { Injectable } from '@nestjs/common';
import { Keys } from '../keys.js';
import { Client } from '../request/client.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';

/** Recognises a client across sessions. A device proves nothing, and grants nothing. */
@Injectable()
export class Devices {
  constructor(
    private readonly store: AuthStore,
    private readonly keys: Keys,
    private readonly client: Client,
    private readonly settings: AuthSettings,
  ) {}

  /** The device in the cookie, else the one with this user agent and address, else a new one. */
  async identify(): Promise<string> {
    const { client, keys, store } = this;
    const fingerprint = keys.hash('fingerprint', `${client.address} ${client.agent}`);
    const known =
      keys.verify('device', client.cookie(this.settings.cookies.device)) ??
      (await store.entries.get(fingerprint));
    if (known) return known;
    const { originalId } = await store.tables.device.create({ clientAgent: client.agent });
    await store.entries.set(fingerprint, originalId, { owner: originalId });
    return originalId;
  }

  remember(deviceId: string): void {
    this.client.setCookie(this.settings.cookies.device, this.keys.sign('device', deviceId));
  }
}
