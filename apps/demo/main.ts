import { NestFactory } from '@nestjs/core';
import { serveApiDocs } from './api-docs.js';
import { AppModule } from './app.module.js';
import { TOKEN } from './token.js';

const app = await NestFactory.create(AppModule, { logger: ['warn', 'error', 'fatal'] });
app.enableShutdownHooks();
serveApiDocs(app);
await app.listen(process.env.PORT || 7777, process.env.HOST || '127.0.0.1');

const url = await app.getUrl();
console.log(`
To write, send this bearer token. It lasts until the demo stops.

  export TOKEN=${TOKEN}

Swagger UI is at ${url}/docs
Listening on ${url}`);
