import { Injectable } from '@nestjs/common';
import { ImmutableAI, randomId, Runtime } from 'nestjs-immutable/core';
import { AuthSettings } from './settings.js';
import { AuthStore } from './store.js';

type Topic = 'rules' | 'sessions';

interface Subscription {
  refresh: () => unknown;
  version?: string;
  /** When the last check that succeeded began. */
  checkedAt: number;
}

/** Tells every instance that what it keeps in memory is out of date, through a row that all poll. */
@Injectable()
export class ChangeSignals {
  private readonly subscriptions = new Map<Topic, Subscription>();
  private readonly stalenessMs: number;
  private polling = false;
  private failing = false;

  constructor(
    private readonly store: AuthStore,
    private readonly runtime: Runtime,
    private readonly ai: ImmutableAI,
    { options }: AuthSettings,
  ) {
    this.stalenessMs = options.staleness * 1000;
  }

  subscribe(topic: Topic, refresh: () => unknown): void {
    this.subscriptions.set(topic, { refresh, checkedAt: -Infinity });
  }

  /** False while the database does not answer, when a change may have been missed. */
  isWatching(topic: Topic): boolean {
    return performance.now() - this.subscriptions.get(topic)!.checkedAt < this.stalenessMs;
  }

  /** Runs `work` in a transaction. This instance sees the change at once, and others when they poll. */
  async change<T>(topics: readonly Topic[], work: () => Promise<T>): Promise<T> {
    const result = await this.store.transaction(async () => {
      const outcome = await work();
      // Last, because every writer waits for these rows.
      for (const topic of topics) await this.store.entries.set(`auth:${topic}`, randomId());
      return outcome;
    });
    const refresh = (): Promise<unknown> =>
      Promise.all(topics.map(async (topic) => this.subscriptions.get(topic)!.refresh()));
    if (this.runtime.context.frame?.transaction) this.runtime.detached.start(refresh);
    else await refresh();
    return result;
  }

  async start(): Promise<void> {
    await this.poll();
    const timer = setInterval(() => this.tick(), this.stalenessMs / 2).unref();
    this.runtime.hooks.stop.push(() => clearInterval(timer));
  }

  private tick(): void {
    if (this.polling) return;
    this.polling = true;
    this.runtime.detached.start(async () => {
      try {
        await this.ai.system().run(() => this.poll());
        this.failing = false;
      } catch (error) {
        // One log entry for an outage, not one a second.
        if (this.failing) return;
        this.failing = true;
        throw error;
      } finally {
        this.polling = false;
      }
    });
  }

  private async poll(): Promise<void> {
    for (const [topic, subscription] of this.subscriptions) {
      const began = performance.now();
      const version = (await this.store.entries.get(`auth:${topic}`)) ?? '';
      if (version !== subscription.version) await subscription.refresh();
      Object.assign(subscription, { version, checkedAt: began });
    }
  }
}
