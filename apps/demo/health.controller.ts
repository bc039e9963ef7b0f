import { Controller, Get } from '@nestjs/common';
import {
  HealthCheck,
  HealthCheckService,
  HealthIndicatorService,
  type HealthCheckResult,
} from '@nestjs/terminus';
import { ImmutableStorage } from 'nestjs-immutable';

@Controller('health')
export class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
    private readonly storage: ImmutableStorage,
  ) {}

  /** Redis is only a cache, so the app is healthy without it. */
  @Get()
  @HealthCheck()
  check(): Promise<HealthCheckResult> {
    const database = this.indicators.check('database');
    return this.health.check([
      () =>
        this.storage.ping().then(
          () => database.up(),
          () => database.down(),
        ),
    ]);
  }
}
