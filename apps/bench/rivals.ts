import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';

// This file runs from dist/apps/bench.
const FOLDER = new URL('../../../apps/bench/rivals/', import.meta.url);

export function installRivals(): void {
  if (existsSync(new URL('node_modules/.package-lock.json', FOLDER))) return;
  // npm prints to stderr here, because stdout is the report.
  execSync('npm ci --no-audit --no-fund', { cwd: FOLDER, stdio: ['ignore', 2, 2] });
}

/** Loads at run time, so that the root package builds without the packages it is compared with. */
export function loadRival<Exports>(name: string): Exports {
  return createRequire(FOLDER)(name) as Exports;
}
