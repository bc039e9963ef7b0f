import { Injectable } from '@nestjs/common';
import { checkOptions, Runtime, withTimeout } from 'nestjs-immutable/core';
import { ImmutableStorage, ModelRegistry } from 'nestjs-immutable/model';

type Status = { status: 'up' } | { status: 'down'; message: string };

const DEFAULT_TIMEOUT_SECONDS = 2;

const down = (message: string): Status => ({ status: 'down', message });

/** Says whether the application can serve, in the shape that `@nestjs/terminus` reads. */
@Injectable()
export class ImmutableHealth {
  /** @internal */
  constructor(
    private readonly runtime: Runtime,
    private readonly storage: ImmutableStorage,
    private readonly models: ModelRegistry,
  ) {}

  /** `timeout` is the seconds that the databases have to answer. */
  async check<Key extends string = 'immutable'>(
    key = 'immutable' as Key,
    options: { timeout?: number } = {},
  ): Promise<Record<Key, Status>> {
    checkOptions('the health check', options, { timeout: 'number' });
    const status = await this.status(options.timeout ?? DEFAULT_TIMEOUT_SECONDS);
    return { [key]: status } as Record<Key, Status>;
  }

  private async status(seconds: number): Promise<Status> {
    if (this.models.closing) return down('The application is shutting down');
    if (!this.runtime.started) return down('The application is starting');
    // Health routes tend to be public, and a driver's message names hosts and accounts.
    const answer = this.storage.ping().then(
      (): Status => ({ status: 'up' }),
      () => down('The database is unavailable'),
    );
    return withTimeout(answer, seconds * 1000, () =>
      down(`The database did not answer within ${seconds} s`),
    );
  }
}
