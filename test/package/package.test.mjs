import { createConnection } from 'mysql2/promise';
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { connectToPostgres } from '../support/postgres-client.mjs';
import { versionOf, Workshop } from './workshop.mjs';

const stack = (nest, typeorm) => ({
  '@nestjs/common': nest,
  '@nestjs/core': nest,
  '@nestjs/platform-express': nest,
  typeorm,
});

await describe('the package', async () => {
  const workshop = new Workshop();
  let tarball;
  before(() => {
    workshop.reuseSqliteBinary();
    tarball = workshop.pack();
  });
  after(() => workshop.remove());

  function createsARecord(app, format, ...database) {
    for (const made of ['dist', 'data']) rmSync(join(app, made), { recursive: true, force: true });
    workshop.run(app, 'npm', 'pkg', 'set', `type=${format}`);
    // Without skipLibCheck, so that the published declarations are checked too.
    workshop.run(app, process.execPath, 'node_modules/typescript/bin/tsc');
    assert.deepEqual(JSON.parse(workshop.run(app, process.execPath, 'dist/main.js', ...database)), {
      format,
      statuses: [201, 400],
      stored: [{ text: 'Packed 📦', status: 'open' }],
    });
  }

  await it('holds the built libs and nothing else', () => {
    const others = tarball.files.filter((path) => !/^dist\/libs\/(?!.*\.spec\.)/.test(path));
    assert.deepEqual(others.sort(), ['LICENSE', 'README.md', 'package.json']);
  });

  await it('holds every file that its package.json points to', () => {
    const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
    const { main, types, exports, bin } = JSON.parse(manifest);
    const paths = JSON.stringify([main, types, exports, bin]).match(/dist\/[^"]+/g);
    assert.deepEqual(
      paths.filter((path) => !tarball.files.includes(path)),
      [],
    );
  });

  for (const [nest, typeorm] of [
    ['12', '1'],
    ['11', '0.3'],
  ]) {
    await describe(`as a tarball, on Nest ${nest} with TypeORM ${typeorm}`, async () => {
      let app;
      before(() => {
        app = workshop.newApp({ 'nestjs-immutable': tarball.spec, ...stack(nest, typeorm) });
        assert.ok(versionOf('@nestjs/core', app).startsWith(`${nest}.`));
        assert.ok(versionOf('typeorm', app).startsWith(`${typeorm}.`));
      });
      await it('creates a record as ESM', () => createsARecord(app, 'module'));
      await it('creates a record as CommonJS', () => createsARecord(app, 'commonjs'));
    });
  }

  await describe('where better-sqlite3 cannot be built, beside TypeORM 0.3 and "mysql"', async () => {
    let app;
    before(() => {
      const dependencies = { 'nestjs-immutable': tarball.spec, mysql: '2', ...stack('11', '0.3') };
      app = workshop.newApp(dependencies, workshop.unbuildableSqlite());
    });
    await it('says what SQLite lacks', () => {
      assert.throws(() => createsARecord(app, 'module'), /SQLite needs the package better-sqlite3/);
    });
    for (const [variable, connect] of Object.entries({
      MYSQL_URL: createConnection,
      POSTGRES_URL: connectToPostgres,
    })) {
      await it(
        `creates a record on the server at ${variable}`,
        { skip: !process.env[variable] },
        async (t) => {
          const [server, url] = [
            await connect(process.env[variable]),
            new URL(process.env[variable]),
          ];
          const name = `imm_test_${randomBytes(6).toString('hex')}`;
          t.after(() => server.query(`DROP DATABASE ${name}`).finally(() => server.end()));
          await server.query(`CREATE DATABASE ${name}`);
          createsARecord(app, 'commonjs', new URL(`/${name}`, url).href);
        },
      );
    }
  });

  await it('builds itself when installed from a git URL, and creates a record', () => {
    const app = workshop.newApp({ 'nestjs-immutable': workshop.gitUrl(), ...stack('12', '1') });
    createsARecord(app, 'module');
  });
});
