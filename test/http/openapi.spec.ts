import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Ajv } from 'ajv';
import { Type } from 'class-transformer';
import {
  IsArray,
  IsIn,
  IsInt,
  IsOptional,
  IsPositive,
  IsString,
  MaxLength,
  ValidateNested,
} from 'class-validator';
import {
  defineModel,
  Hidden,
  ImmutableModel,
  Indexed,
  Personal,
  withSecurity,
} from 'nestjs-immutable';
import { ImmutableAuthModule } from 'nestjs-immutable/auth';
import { execFile, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { useApp } from '../support/app.js';

class Chapter {
  @IsString() heading!: string;
}

@ImmutableModel({ feed: true, relations: { loan: {} } })
class Book {
  @IsString() @MaxLength(80) title!: string;
  @Indexed() @IsIn(['draft', 'printed']) status: string = 'draft';
  @Indexed() @IsOptional() @IsInt() @IsPositive() pages?: number;
  @IsOptional()
  @IsArray()
  @ValidateNested({ each: true })
  @Type(() => Chapter)
  chapters?: Chapter[];
  @Hidden() @Indexed() @IsOptional() @IsString() cost?: string;
  @Personal() @IsOptional() @IsString() dedication?: string;
}
const loan = defineModel({
  name: 'loan',
  columns: { bookOriginalId: 'id' },
  properties: { days: { type: ['integer', 'null'] }, kind: { const: 'loan' } },
});

let document;
const app = useApp('sqlite', {
  imports: [ImmutableAuthModule.forRoot({ secret: 'a long secret for the document'.repeat(2) })],
  routes: [
    Book,
    {
      model: loan,
      update: false,
      paths: { '/due/:day': { post: { input: { day: 'params.day', note: 'body.note' } } } },
    },
  ],
});
beforeAll(
  () =>
    (document = withSecurity(
      SwaggerModule.createDocument(app.nest, new DocumentBuilder().build()),
    )),
);

it('passes a validator, which refuses a broken document', () => {
  // In a process of its own, because the validator is made of ES modules.
  const script = "require('@apidevtools/swagger-parser').validate(JSON.parse(fs.readFileSync(0)))";
  const validate = (subject) =>
    spawnSync(process.execPath, ['-e', script], {
      input: JSON.stringify(subject),
      encoding: 'utf8',
    });
  expect(validate(document)).toMatchObject({ status: 0, stderr: '' });
  expect(validate({ ...document, paths: { '/x': { get: {} } } }).status).toBe(1);
});

it('has every route that is switched on, and no other', () => {
  const routesOf = (prefix) =>
    Object.entries(document.paths)
      .flatMap(([path, methods]: any) =>
        path.startsWith(prefix)
          ? Object.keys(methods).map((method) => `${method} ${path.slice(prefix.length)}`)
          : [],
      )
      .sort();
  const common = [
    'delete /{id}',
    'get ',
    'get /schema',
    'get /{id}',
    'get /{id}/blame',
    'get /{id}/diff',
    'get /{id}/history',
    'post ',
    'post /validate',
    'post /{id}/undelete',
    'put /{id}',
  ];
  expect(routesOf('/loan')).toEqual([...common, 'post /due/{day}'].sort());
  expect(routesOf('/book')).toEqual(
    [
      ...common,
      'get /changes',
      'patch /{id}',
      ...['erase', 'link', 'revert', 'unlink'].map((action) => `post /{id}/${action}`),
    ].sort(),
  );
});

it("holds the model's real schema, without what clients may not see", () => {
  expect(
    document.paths['/book/{id}'].get.responses[200].content['application/json'].schema,
  ).toEqual({ $ref: '#/components/schemas/Book.Record' });
  const { 'Book.Data': data, 'Book.Record': record } = document.components.schemas;
  expect(data).toMatchObject({
    required: ['title'],
    properties: {
      title: { type: 'string', maxLength: 80 },
      chapters: { type: 'array', items: { required: ['heading'] } },
    },
  });
  expect(JSON.stringify([document.paths['/book'].get, data, record])).not.toContain('cost');
});

it('says which routes need a login', () => {
  const { paths, components } = document;
  expect(components.securitySchemes).toEqual({ bearer: { type: 'http', scheme: 'bearer' } });
  expect(
    [paths['/book'].get, paths['/book'].post, paths['/auth/sessions'].get].map(
      ({ security }) => security,
    ),
  ).toEqual([[{}, { bearer: [] }], [{ bearer: [] }], [{ bearer: [] }]]);
});

it('describes what the auth routes answer', async () => {
  const ajv = new Ajv({ strict: false });
  const body = { email: 'reader@example.com', password: 'plum-kettle-orbit' };
  const registered = await app.call('POST /auth/register', { body });
  const headers = { authorization: `Bearer ${registered.body.token}` };
  const problems = (operation, { status, body: reply }) => {
    const { schema } = operation.responses[status].content['application/json'];
    return ajv.validate({ ...schema, components: document.components }, reply) ? [] : ajv.errors;
  };
  expect(problems(document.paths['/auth/register'].post, registered)).toEqual([]);
  for (const path of ['session', 'sessions', 'profile', 'providers'].map((name) => `/auth/${name}`))
    expect([
      path,
      problems(document.paths[path].get, await app.call(`GET ${path}`, { headers })),
    ]).toEqual([path, []]);
});

it('gives a client that compiles and drives the API', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'openapi-client-'));
  const node = (...args) =>
    promisify(execFile)(process.execPath, args, { cwd: folder }).catch((error) =>
      Promise.reject(new Error(error.stdout + error.stderr)),
    );
  try {
    symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
    cpSync('test/fixtures/openapi-client.mts', join(folder, 'client.mts'));
    writeFileSync(join(folder, 'openapi.json'), JSON.stringify(document));
    await node('node_modules/openapi-typescript/bin/cli.js', 'openapi.json', '-o', 'api.d.mts');
    await node(
      'node_modules/typescript/bin/tsc',
      '--strict',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--types',
      'node',
      'client.mts',
    );
    const { stdout } = await node('client.mjs', app.url);
    expect(JSON.parse(stdout)).toEqual({ titles: ['Second', 'First'], printed: 1, conflict: 409 });
  } finally {
    rmSync(folder, { recursive: true });
  }
}, 180_000);
