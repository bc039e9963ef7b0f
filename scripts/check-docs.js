// Compiles each ```ts block of the README and the docs as a strict module of its own, against the
// built declarations, which is what a reader who copies it gets.
import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

const OPTIONS = {
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node', 'jest'],
  strict: true,
  isolatedModules: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
  noEmit: true,
};
const FENCE = /^[ \t]*(`{3,})[ \t]*(\w*)[^\n]*\n(.*?)^[ \t]*\1[ \t]*\r?$/gms;

function blocksOf(page) {
  const text = readFileSync(page, 'utf8');
  return (
    [...text.matchAll(FENCE)]
      .filter(([, , language]) => language === 'ts' || language === 'typescript')
      // The files of the tutorial import each other, and its own test compiles them.
      .filter(({ 3: code }) => !code.startsWith('// src/'))
      .map(({ 3: code, index }) => {
        const line = text.slice(0, index).split('\n').length + 1;
        // Never written. It only has to be inside the package, for the package's name to resolve.
        return { page, line, code, file: resolve(`${page}.${line}.ts`).replaceAll('\\', '/') };
      })
  );
}

/** An augmentation reaches a whole program, and so does one in an optional lib that is imported. */
function programKey({ file, code }) {
  if (/\bdeclare\s+(module|global)\b/.test(code)) return file;
  const imports = ts.preProcessFile(code).importedFiles.map(({ fileName }) => fileName);
  return [...new Set(imports.filter((name) => name.startsWith('nestjs-immutable/')))].sort().join();
}

/** Serves the blocks as files, and parses each file once for all programs. */
function hostFor(blocks) {
  const host = ts.createCompilerHost(OPTIONS);
  const parse = host.getSourceFile.bind(host);
  const parsed = new Map();
  host.readFile = (file) => blocks.find((b) => b.file === file)?.code ?? ts.sys.readFile(file);
  host.getSourceFile = (file, ...rest) => {
    if (!parsed.has(file)) parsed.set(file, parse(file, ...rest));
    return parsed.get(file);
  };
  return host;
}

function problemsOf(program, { page, line, file }) {
  const source = program.getSourceFile(file);
  return ts.getPreEmitDiagnostics(program, source).map(({ start = 0, code, messageText }) => {
    const at = source.getLineAndCharacterOfPosition(start);
    const message = ts.flattenDiagnosticMessageText(messageText, '\n');
    return `${page}:${line + at.line}:${at.character + 1} TS${code}: ${message}`;
  });
}

const docs = readdirSync('docs', { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.md'),
);
const blocks = ['README.md', ...docs.map((name) => `docs/${name}`)].flatMap(blocksOf);
const host = hostFor(blocks);

const problems = [...new Set(blocks.map(programKey))].flatMap((key) => {
  const group = blocks.filter((block) => programKey(block) === key);
  const files = group.map(({ file }) => file);
  const program = ts.createProgram(files, OPTIONS, host);
  return group.flatMap((block) => problemsOf(program, block));
});
if (blocks.length === 0) problems.push('Found no examples.');
console.log(problems.join('\n') || `All ${blocks.length} examples compile.`);
process.exit(problems.length > 0 ? 1 : 0);
