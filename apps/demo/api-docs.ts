import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';

/** Swagger UI at /docs, and the OpenAPI document at /docs-json. */
export function serveApiDocs(app: INestApplication): void {
  const config = new DocumentBuilder()
    .setTitle('Newsroom')
    .setDescription(
      'The nestjs-immutable demo. To write, authorize with the token that it printed.',
    )
    .addBearerAuth({ type: 'http', bearerFormat: 'token' })
    .addSecurityRequirements('bearer')
    .build();
  SwaggerModule.setup('docs', app, () => SwaggerModule.createDocument(app, config));
}
