// Holds the direction of imports, type imports included. Each lib may use only the libs listed for
// it, and only by name, which leads to that lib's index.ts. In the layered libs a folder
// imports only those below it, and no folders form a circle.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import ts from 'typescript';

const spine = ['core', 'access', 'model', 'controller'];
const optional = ['change-set', 'task', 'auth', 'pages', 'admin', 'testing'];
const mayImport = {
  'libs/core': [],
  'libs/access': [],
  'libs/http': ['core'],
  'libs/database': ['core'],
  'libs/model': ['core', 'access', 'database'],
  'libs/controller': ['core', 'access', 'model'],
  'libs/app': [...spine, 'http'],
  'libs/change-set': spine,
  'libs/task': spine,
  'libs/auth': spine,
  'libs/pages': spine,
  'libs/admin': [...spine, 'pages', 'auth', 'task', 'change-set'],
  'libs/testing': [...spine, 'http', 'app'],
  'apps/demo': ['app', ...optional],
  'apps/conduit': ['app'],
  'apps/bench': ['app', ...optional],
};

/** The libs whose folders are layers, lowest first. `.` puts the others together. */
const layers = {
  'libs/database': ['.', 'dialects'],
  'libs/model': ['definition', 'filter', 'store', 'record', 'operations', '.'],
};
const DRIVERS = /^(?:better-sqlite3|mysql2|pg)(?:\/|$)/;

/** For each folder of a layered lib, the folders that it imports. */
const folderImports = new Map();

function problemWithPath(project, file, target) {
  if (relative(project, target).startsWith('..')) return 'reaches out of its project by path';
  if (!layers[project] || file === join(project, 'index.ts')) return undefined;
  const [from, to] = [dirname(file), dirname(target)];
  if (from !== to) folderImports.set(from, new Set(folderImports.get(from)).add(to));
  const [own, other] = [from, to].map((folder) =>
    layers[project].indexOf(relative(project, folder).split(sep)[0] || '.'),
  );
  if (own < 0) return 'is imported in a folder that is no layer';
  return other > own ? 'is in a higher layer' : undefined;
}

function circleFrom(path) {
  for (const next of folderImports.get(path.at(-1)) ?? []) {
    const circle =
      next === path[0] ? [...path, next] : !path.includes(next) && circleFrom([...path, next]);
    if (circle) return circle;
  }
  return undefined;
}

function problemWith(project, file, specifier) {
  if (specifier.startsWith('.'))
    return problemWithPath(project, file, join(dirname(file), specifier));
  if (
    DRIVERS.test(specifier) &&
    project.startsWith('libs') &&
    !file.startsWith(join('libs', 'database', 'dialects'))
  ) {
    return 'belongs in libs/database/dialects';
  }
  const match = /^(?:nestjs-immutable$|(?:nestjs-immutable\/|#)(.+))/.exec(specifier);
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
const circle = [...folderImports.keys()].map((folder) => circleFrom([folder])).find(Boolean);
if (circle) problems.push(`These folders import each other: ${circle.join(' > ')}`);
console.log(problems.join('\n') || 'Imports point one way.');
process.exit(problems.length > 0 ? 1 : 0);
