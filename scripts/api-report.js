// Writes the report of the public API into api/. With --check, compares it with what is there.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { buildReports } from './api/report.js';

const reports = new Map();
for (const [file, markdown] of buildReports()) {
  reports.set(file, await format(markdown, { ...(await resolveConfig(file)), filepath: file }));
}
mkdirSync('api', { recursive: true });
const files = new Set([...reports.keys(), ...readdirSync('api').map((name) => `api/${name}`)]);
const stale = [...files].filter(
  (file) => !existsSync(file) || readFileSync(file, 'utf8') !== reports.get(file),
);

if (stale.length === 0) {
  console.log('The API report matches the build.');
} else if (process.argv.includes('--check')) {
  for (const file of stale) {
    const input = reports.get(file) ?? '';
    spawnSync('diff', ['-uN', file, '-'], { input, stdio: ['pipe', 'inherit', 'inherit'] });
  }
  console.error(`The build differs from ${stale.join(', ')}. If that is meant: npm run api`);
  process.exitCode = 1;
} else {
  for (const file of stale) {
    if (reports.has(file)) writeFileSync(file, reports.get(file));
    else rmSync(file);
  }
  console.log(`Updated ${stale.join(', ')}.`);
}
