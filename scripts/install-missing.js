// Lets `npm start` and `npm test` work on a fresh clone. Uses nothing but Node itself.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const { dependencies, optionalDependencies, devDependencies } = readJson('package.json');
const locked = readJson('package-lock.json').packages;

const isInstalled = (name) => {
  const folder = `node_modules/${name}`;
  const manifest = `${folder}/package.json`;
  return existsSync(manifest) && readJson(manifest).version === locked[folder]?.version;
};

if (
  !Object.keys({ ...dependencies, ...optionalDependencies, ...devDependencies }).every(isInstalled)
) {
  console.log('Installing dependencies. Compiling SQLite can take two minutes.');
  execSync('npm install --include=dev --no-audit --no-fund', { stdio: 'inherit' });
}
