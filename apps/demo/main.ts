import { NestFactory } from '@nestjs/core';
import { serveApiDocs } from './api-docs.js';
import { AppModule } from './app.module.js';
import { ADMIN } from './credentials.js';
import { enter } from './enter.js';
import { seed } from './seed.js';

const app = await NestFactory.create(AppModule, { logger: ['warn', 'error', 'fatal'] });
app.enableShutdownHooks();
serveApiDocs(app);
await app.listen(process.env.PORT || 7777, process.env.HOST || '127.0.0.1');

const url = await app.getUrl();
const admin = await enter(url, 'login', ADMIN);
if (admin) await seed(app, url, admin.accountId);

// Whoever supplies the password has a log that should hold neither it nor a token.
const howToLogIn = process.env.ADMIN_PASSWORD
  ? `Log in as ${ADMIN.email} with the password in ADMIN_PASSWORD.`
  : `Log in as ${ADMIN.email} with the password ${ADMIN.password}
To write as that account with curl, send this bearer token:

  export TOKEN=${admin?.token}`;

console.log(`
  Pages       ${url}/
  Admin       ${url}/admin/
  Swagger UI  ${url}/docs

${admin ? howToLogIn : `${ADMIN.email} could not log in. Its password may have been changed.`}

Listening on ${url}`);
