import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { loadContender, type ServerSettings } from '../servers/contender.js';
import { settingsFromParent, tellParent } from './parent.js';

const settings = settingsFromParent<ServerSettings>();
const { rootModule, adapter } = await loadContender(settings.contender);
const app = await NestFactory.create(
  await rootModule(settings),
  adapter?.() ?? new ExpressAdapter(),
  { logger: ['error', 'warn'] },
);
const server = (await app.listen(0, '127.0.0.1')) as Server;
// The first connections of a load stay idle until the last is open.
server.keepAliveTimeout = 0;

process.on('message', ({ collect }: { collect: boolean }) => {
  if (collect) gc!();
  tellParent(process.memoryUsage());
});
tellParent({ port: (server.address() as AddressInfo).port });
