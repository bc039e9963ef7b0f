import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { Workshop } from './workshop.mjs';

const page = readFileSync(new URL('../../docs/tutorial.md', import.meta.url), 'utf8');
const blocksOf = (language) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** In a group of its own, since npm and the Nest CLI stand between the shell and the app. */
function start(t, script, cwd, port) {
  const child = spawn('sh', ['-ec', script], {
    cwd,
    env: { ...process.env, PORT: String(port) },
    detached: true,
  });
  t.after(() => child.exitCode === null && process.kill(-Number(child.pid), 'SIGKILL'));
  let output = '';
  return new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => /successfully started/.test((output += text)) && resolve());
    child.once('close', () => reject(new Error(`The app did not start:\n${output}`)));
  });
}

await test(
  'the tutorial prints what it says, with the packed package',
  { timeout: 20 * 60 * 1000 },
  async (t) => {
    const workshop = new Workshop();
    const [install, serve, ...calls] = blocksOf('sh');
    const [app, port] = [join(workshop.folder, 'claims'), await freePort()];
    try {
      workshop.reuseSqliteBinary();
      workshop.pack();
      workshop.run(workshop.folder, 'sh', '-ec', install);
      for (const code of blocksOf('ts'))
        writeFileSync(join(app, /^\/\/ (\S+)/.exec(code)[1]), code);
      await start(t, serve, app, port);
    } finally {
      t.after(() => workshop.remove());
    }

    // The calls stay as they are written. curl's own settings lead them to this port.
    writeFileSync(
      join(app, '.curlrc'),
      `connect-to = "127.0.0.1:3000:127.0.0.1:${port}"\nnoproxy = "*"\n`,
    );
    const script = calls.join('\n');
    const printed = workshop.run(
      app,
      'env',
      '-u',
      'FORCE_COLOR',
      `CURL_HOME=${app}`,
      'sh',
      '-ec',
      script,
    );
    const promised = script.match(/(?<=^# ).*/gm);
    assert.ok(promised.length > 5);
    assert.deepEqual(printed.trim().split('\n'), promised);
  },
);
