import { existsSync, readFileSync } from 'node:fs';
import ts from 'typescript';

const PUBLIC_LIBS = ['app', 'change-set', 'task', 'auth', 'pages', 'admin', 'testing'];
const MARKER = '// For the other libs only';

export const entryPoints = PUBLIC_LIBS.filter((lib) => existsSync(`libs/${lib}/index.ts`)).map(
  (lib) => ({
    specifier: lib === 'app' ? 'nestjs-immutable' : `nestjs-immutable/${lib}`,
    source: `libs/${lib}/index.ts`,
    declarations: `dist/libs/${lib}/index.d.ts`,
    report: `api/${lib === 'app' ? 'root' : lib}.md`,
  }),
);

/** The names after the marker. They are read from the source, because tsc drops the comment. */
export function namesForLibsOnly({ source }) {
  const [, rest] = readFileSync(source, 'utf8').split(MARKER);
  if (rest === undefined) return [];
  const { statements } = ts.createSourceFile(source, MARKER + rest, ts.ScriptTarget.Latest);
  return statements.flatMap((statement) => {
    const elements = ts.isExportDeclaration(statement) && statement.exportClause?.elements;
    if (!elements) throw new Error(`${source}: only "export { … }" may follow "${MARKER}".`);
    return elements.map(({ name }) => name.text);
  });
}

export function isHidden(node) {
  if (node.name && ts.isPrivateIdentifier(node.name)) return true;
  if (ts.getJSDocTags(node).some(({ tagName }) => tagName.text === 'internal')) return true;
  // A private constructor stays: without it, the class would seem to have a public one.
  const isPrivate = node.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.PrivateKeyword);
  return Boolean(isPrivate) && !ts.isConstructorDeclaration(node);
}
