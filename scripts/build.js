// Compiles into dist/ and copies the files that tsc does not know (templates, styles, scripts).
// Installing, starting, testing and packing all call this, so it does nothing when nothing changed.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const GROUPS = ['libs', 'apps'];
const SETTINGS = ['package.json', 'package-lock.json', 'tsconfig.json', 'scripts/build.js'];
const STAMP = 'dist/.fingerprint';

function filesAt(path) {
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats && !path.endsWith('.spec.ts') ? [path] : [];
  return fs.readdirSync(path).flatMap((name) => filesAt(join(path, name)));
}

function fingerprint(paths) {
  const hash = createHash('sha256');
  for (const file of paths.flatMap(filesAt))
    hash.update(`\0${file}\0`).update(fs.readFileSync(file));
  return hash.digest('hex');
}

const input = fingerprint([...GROUPS, ...SETTINGS]);
// The output counts too, because the Nest CLI also writes there.
const stamp = () => `${input} ${fingerprint(GROUPS.map((group) => `dist/${group}`))}`;
if (fs.existsSync(STAMP) && fs.readFileSync(STAMP, 'utf8') === stamp()) process.exit(0);

// Not on stdout, where `npm pack --json` writes its result.
console.error('Building dist/');
fs.rmSync('dist', { recursive: true, force: true });
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc], { stdio: 'inherit' });

for (const group of GROUPS) {
  for (const project of fs.readdirSync(group)) {
    const assets = `${group}/${project}/assets`;
    if (fs.existsSync(assets)) fs.cpSync(assets, `dist/${assets}`, { recursive: true });
  }
}
if (status === 0) fs.writeFileSync(STAMP, stamp());
process.exit(status ?? 1);
