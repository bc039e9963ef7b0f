import { defineModel } from 'nestjs-immutable';
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { useApp } from '../support/app.js';
import { CHILD_TIMEOUT_MS, ROOT } from '../support/child-app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';
import { startDemo, type Demo } from './start-demo.js';

jest.setTimeout(CHILD_TIMEOUT_MS);

const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');
const canRunCurl = Boolean(process.env.CI) || spawnSync('sh', ['-c', 'curl -V']).status === 0;
if (!canRunCurl) console.warn("There is no curl: the README's calls are not tested.");

(canRunCurl ? describe : describe.skip).each(DIALECTS)(
  "the README's curl calls on %s",
  (dialect) => {
    let database: TestDatabase;
    let folder: string;
    let demo: Demo;
    beforeAll(async () => {
      folder = mkdtempSync(join(tmpdir(), 'imm-readme-'));
      database = await createDatabase(dialect);
      // As the README starts it, with no setting at all.
      demo = await startDemo(dialect === 'sqlite' ? {} : { DATABASE_URL: database.url }, folder);
    });
    afterAll(async () => {
      await demo?.stop();
      await database?.drop();
      rmSync(folder, { recursive: true, force: true });
    });

    it('create, change and read back an old revision', async () => {
      const script = [...readme.matchAll(/^```sh\n(.*?)^```/gms)]
        .map(([, block]) => block)
        .filter((block) => block.includes('curl '))
        .join('\n');
      // The calls stay as they are written. curl's own settings lead them to this demo's port.
      const settings = [
        `connect-to = "127.0.0.1:7777:${new URL(demo.url).host}"`,
        'noproxy = "*"',
        'write-out = "\\n"',
        'fail',
        'show-error',
      ];
      writeFileSync(join(folder, '.curlrc'), `${settings.join('\n')}\n`);
      const { stdout } = await promisify(execFile)('sh', ['-ec', script], {
        cwd: folder,
        env: { ...process.env, CURL_HOME: folder, TOKEN: demo.token },
      });

      const [changed, old, latest] = stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      expect(old.data.title).toBe('Bridge opens');
      expect(changed).toMatchObject({
        parentId: old.id,
        data: { title: 'Bridge opens a week late' },
      });
      expect(latest).toEqual(changed);
    });
  },
);

describe("the README's rule", () => {
  const app = useApp('sqlite', () => {
    const [, rule] = /accessControlRules: \['([^']*superseded[^']*)'\]/.exec(readme)!;
    return { routes: [defineModel({ name: 'profile', accessControlRules: [rule] })] };
  });

  it('closes the past and leaves the present open', async () => {
    const as = 'owner';
    const { id } = (await app.call('POST /profile', { as, body: { bio: 'Before' } })).body;
    await app.call(`PATCH /profile/${id}`, { as, body: { bio: 'After' } });
    const read = (path: string) => app.call(`GET /profile/${id}${path}`, { as: 'reader' });
    expect((await read('')).status).toBe(403);
    expect((await read('/history')).text).not.toContain('Before');
    expect((await read('?current')).body.data).toEqual({ bio: 'After' });
  });
});
