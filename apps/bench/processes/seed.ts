// A process of its own, so that seeding leaves nothing in the measured server's caches or heap.
import { NestFactory } from '@nestjs/core';
import { loadContender, type ServerSettings } from '../servers/contender.js';
import { settingsFromParent, tellParent } from './parent.js';

const settings = settingsFromParent<ServerSettings>();
const { rootModule, seed } = await loadContender(settings.contender);
const app = await NestFactory.create(await rootModule(settings), { logger: ['error', 'warn'] });
await app.init();
const ids = await seed(app, settings);
await app.close();
tellParent(ids);
