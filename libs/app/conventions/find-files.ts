import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { isFolder } from './app-directory.js';

export type Kind = 'model' | 'controller' | 'service';

export interface FoundFile {
  kind: Kind;
  path: string;
  /** The folder that the search began in. */
  root: string;
  /** The way from the root to the file's folder, with forward slashes. */
  folder: string;
  /** The file's name without its kind and extension. */
  stem: string;
}

const FILE_NAME = /^(.+)\.(model|controller|service)\.[cm]?[jt]s$/;

/** Finds convention files in the order of their names, which no file system then decides. */
export function findFiles(root: string, folder = ''): FoundFile[] {
  const names = readdirSync(join(root, folder)).sort();
  return names.flatMap((name) => {
    const path = join(root, folder, name);
    if (name.startsWith('.') || name === 'node_modules') return [];
    if (isFolder(path)) return findFiles(root, folder ? `${folder}/${name}` : name);
    const [, stem, kind] = FILE_NAME.exec(name) ?? [];
    const isCompiled = name.endsWith('ts') && names.includes(name.replace(/ts$/, 'js'));
    return stem && !isCompiled ? { kind: kind as Kind, path, root, folder, stem } : [];
  });
}
