import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { withSecurity } from 'nestjs-immutable';

/** Swagger UI at /docs, and the OpenAPI document at /docs-json. */
export function serveApiDocs(app: INestApplication): void {
  const config = new DocumentBuilder()
    .setTitle('Newsroom')
    .setDescription(
      'The nestjs-immutable demo. To write, authorize with the token that it printed.',
    )
    .addBearerAuth({ type: 'http', bearerFormat: 'token' })
    .build();
  SwaggerModule.setup('docs', app, () => withSecurity(SwaggerModule.createDocument(app, config)));
}
