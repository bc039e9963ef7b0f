// Holds the direction of imports: each lib may use only the libs listed for it, and only through
// the package's own name, which leads to that lib's index.ts.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';

const spine = ['core', 'access', 'model', 'controller'];
const optional = ['task', 'auth', 'pages', 'admin', 'testing'];
const mayImport = {
  'libs/core': [],
  'libs/access': [],
  'libs/http': ['core'],
  'libs/model': ['core', 'access'],
  'libs/controller': ['core', 'access', 'model'],
  'libs/app': [...spine, 'http'],
  'libs/task': spine,
  'libs/auth': spine,
  'libs/pages': spine,
  'libs/admin': [...spine, 'pages', 'auth', 'task'],
  'libs/testing': [...spine, 'http', 'app'],
  'apps/demo': ['app', ...optional],
  'apps/bench': ['app', ...optional],
};

function problemWith(project, file, specifier) {
  if (specifier.startsWith('.')) {
    const leaves = relative(project, join(dirname(file), specifier)).startsWith('..');
    return leaves ? 'reaches out of its project by path' : undefined;
  }
  const match = /^nestjs-immutable(?:\/(.+))?$/.exec(specifier);
  if (!match || mayImport[project]?.includes(match[1] ?? 'app')) return undefined;
  return `is not allowed in ${project}`;
}

const problems = [];
for (const group of ['libs', 'apps']) {
  for (const path of readdirSync(group, { recursive: true })) {
    if (!path.endsWith('.ts') || path.endsWith('.spec.ts') || path.includes('node_modules'))
      continue;
    const file = join(group, path);
    const project = `${group}/${path.split(/[\\/]/)[0]}`;
    for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      const problem = problemWith(project, file, fileName);
      if (problem) problems.push(`${file}: "${fileName}" ${problem}`);
    }
  }
}
console.log(problems.join('\n') || 'Imports point one way.');
process.exit(problems.length > 0 ? 1 : 0);
