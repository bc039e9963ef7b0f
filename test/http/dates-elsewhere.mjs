// Stores and finds a date in whatever time zone this process is given.
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import {
  defineModel,
  ImmutableAI,
  ImmutableAppModule,
  ImmutableModelModule,
} from 'nestjs-immutable';

const trip = defineModel({ name: 'trip', columns: { day: 'date', at: 'time' } });
const imports = [
  ImmutableAppModule.forRoot({ database: process.env.DATABASE_URL }),
  ImmutableModelModule.forFeature([trip]),
];
const app = await NestFactory.createApplicationContext(
  { module: class Trips {}, imports },
  { logger: ['error'] },
);

const trips = app.get(ImmutableAI).system().model(trip);
await trips.create({ day: '2024-03-01', at: '2024-03-01 00:30:00' });
const found = await trips.query({
  where: { day: '2024-03-01', at: '2024-03-01T00:30:00Z' },
  all: true,
});
const offset = new Date('2024-03-01').getTimezoneOffset();
console.log(
  JSON.stringify({
    offset,
    found: found.map(({ data }) => data),
    valid: (await trips.verify()).valid,
  }),
);
await app.close();
