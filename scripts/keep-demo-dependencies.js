// For the Docker image. The demo's own dependencies and the package's peers are installed as
// devDependencies, so `npm prune --omit=dev` would remove them. This rewrites package.json to
// make them dependencies.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';

const DEMO = 'dist/apps/demo';
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

const imported = readdirSync(DEMO, { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.js'))
  .flatMap((file) => ts.preProcessFile(readFileSync(`${DEMO}/${file}`, 'utf8')).importedFiles)
  .map(({ fileName }) => /^(@[^/]+\/)?[^/]+/.exec(fileName)[0]);

for (const name of [...imported, ...Object.keys(manifest.peerDependencies)]) {
  if (name in manifest.devDependencies)
    manifest.dependencies[name] = manifest.devDependencies[name];
}
const { devDependencies, peerDependencies, peerDependenciesMeta, ...runtime } = manifest;
writeFileSync('package.json', JSON.stringify(runtime, null, 2));
