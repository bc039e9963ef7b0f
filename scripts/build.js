// Compiles into dist/ and copies the files that tsc does not know (templates, styles, scripts).
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';

rmSync('dist', { recursive: true, force: true });
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc], { stdio: 'inherit' });

for (const group of ['libs', 'apps']) {
  for (const project of readdirSync(group)) {
    const assets = `${group}/${project}/assets`;
    if (existsSync(assets)) cpSync(assets, `dist/${assets}`, { recursive: true });
  }
}
process.exit(status ?? 1);
