import ts from 'typescript';
import { entryPoints, isHidden, namesForLibsOnly } from './public-names.js';
import { resolveAlias, signatureOf, statementsOf } from './signatures.js';

const byName = (a, b) => Number(a.name > b.name) - Number(a.name < b.name);

function publicExports(program, entry) {
  const checker = program.getTypeChecker();
  const file = program.getSourceFile(entry.declarations);
  if (!file) throw new Error(`${entry.declarations} is missing. Run "npm run build".`);
  const excluded = namesForLibsOnly(entry);
  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(file))
    .filter(({ name }) => !excluded.includes(name))
    .map((alias) => {
      const symbol = resolveAlias(checker, alias);
      if (!symbol.declarations)
        throw new Error(`${entry.source}: ${alias.name} has no declaration.`);
      const typeOnly = alias.declarations.some(ts.isTypeOnlyExportDeclaration);
      return {
        name: alias.name,
        symbol,
        isValue: !typeOnly && symbol.flags & ts.SymbolFlags.Value,
      };
    })
    .filter(({ symbol }) => !symbol.declarations.every(isHidden))
    .sort(byName);
}

function reportOf(checker, entry, exported, publicSymbols) {
  const supporting = new Set();
  const print = (symbol) => {
    const { text, mentioned } = signatureOf(checker, symbol);
    for (const other of mentioned) {
      if (!publicSymbols.has(other) && statementsOf(other).length > 0) supporting.add(other);
    }
    return text;
  };
  const sections = exported.map(({ name, symbol, isValue }) => {
    const text = print(symbol) || '// Declared by a dependency.';
    return `## ${name}${isValue ? '' : ' (type)'}\n\n\`\`\`ts\n${text}\n\`\`\``;
  });
  // The set grows during the loop, until every type that is mentioned is in it.
  const others = [];
  for (const symbol of supporting) others.push({ name: symbol.name, text: print(symbol) });
  const appendix = others.sort(byName).map(({ text }) => text);
  return [
    `# ${entry.specifier}`,
    'The public API, as `npm run api` writes it from the built declarations.',
    ...sections,
    ...(others.length > 0
      ? ['## Mentioned above, but not exported', `\`\`\`ts\n${appendix.join('\n\n')}\n\`\`\``]
      : []),
  ].join('\n\n');
}

/** Markdown by file name, one for each public entry point. */
export function buildReports() {
  const files = entryPoints.map(({ declarations }) => declarations);
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, types: ['node'] });
  const exported = entryPoints.map((entry) => publicExports(program, entry));
  const publicSymbols = new Set(exported.flat().map(({ symbol }) => symbol));
  return new Map(
    entryPoints.map((entry, index) => [
      entry.report,
      reportOf(program.getTypeChecker(), entry, exported[index], publicSymbols),
    ]),
  );
}
