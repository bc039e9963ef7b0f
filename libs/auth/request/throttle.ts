import { Injectable } from '@nestjs/common';
import { HttpError } from 'nestjs-immutable/core';
import { isIPv6 } from 'node:net';
import { Keys } from '../keys.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { Client } from './client.js';

/** One IPv6 subscriber has a whole /64 to choose addresses from. */
function networkOf(address: string): string {
  if (!isIPv6(address)) return address;
  const [head, tail] = address.split('::').map((half) => (half ? half.split(':') : []));
  const zeros = tail ? Array<string>(8 - head.length - tail.length).fill('0') : [];
  const groups = [...head, ...zeros, ...(tail ?? [])].slice(0, 4);
  return groups.map((group) => parseInt(group, 16)).join(':');
}

/** Counts attempts in the database, so that all instances share the limits. */
@Injectable()
export class Throttle {
  constructor(
    private readonly store: AuthStore,
    private readonly keys: Keys,
    private readonly client: Client,
    private readonly settings: AuthSettings,
  ) {}

  /** Counts one request of this kind from the client's address. */
  async address(kind: string): Promise<void> {
    await this.require(`${kind} ${this.network}`, this.settings.rateLimit.address);
  }

  /** Counts a guess before it is tried, so that guesses sent at once all count. */
  async guess(email: string): Promise<void> {
    const [fromHere, fromAnywhere] = this.guessCounters(email);
    await this.address('login');
    // In this order, so that one address alone cannot lock the owner out.
    await this.require(fromHere, this.settings.rateLimit.emailAndAddress);
    await this.require(fromAnywhere, this.settings.rateLimit.email);
  }

  async forgetGuesses(email: string): Promise<void> {
    for (const counter of this.guessCounters(email))
      await this.store.entries.delete(this.keys.hash('throttle', counter));
  }

  /** Counts one, and says whether that is still within the limit. */
  async admits(counter: string, limit: number): Promise<boolean> {
    const key = this.keys.hash('throttle', counter);
    return (
      (await this.store.entries.increment(key, { expire: this.settings.rateLimit.window })) <= limit
    );
  }

  async require(counter: string, limit: number): Promise<void> {
    if (await this.admits(counter, limit)) return;
    const error = new HttpError(429, 'Too many attempts. Try again later');
    error.headers['Retry-After'] = String(Math.ceil(this.settings.rateLimit.window));
    throw error;
  }

  private get network(): string {
    return networkOf(this.client.address);
  }

  private guessCounters(email: string): [string, string] {
    return [`guess ${email} ${this.network}`, `guess ${email}`];
  }
}
