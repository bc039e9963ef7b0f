import { relative } from 'node:path';
import ts from 'typescript';
import { isHidden } from './public-names.js';

const printer = ts.createPrinter({ removeComments: true });

export const resolveAlias = (checker, symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

/** The statements of the build that declare a symbol. A dependency's symbol has none. */
export function statementsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter(({ parent }) => parent && (ts.isSourceFile(parent) || ts.isModuleBlock(parent)))
    .filter((node) => /^dist[\\/]/.test(relative('.', node.getSourceFile().fileName)));
}

/** A symbol's declarations without what is hidden, and the symbols that the rest mentions. */
export function signatureOf(checker, symbol) {
  const mentioned = new Set();
  const transformer = (context) => {
    const visit = (node) => {
      if ((ts.isClassElement(node) || ts.isTypeElement(node)) && isHidden(node)) return undefined;
      if (node.kind === ts.SyntaxKind.ExportKeyword) return undefined;
      if (node.kind === ts.SyntaxKind.DeclareKeyword) return undefined;
      const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
      if (found) mentioned.add(resolveAlias(checker, found));
      const next = ts.visitEachChild(node, visit, context);
      // Which file a type is in is no part of the API.
      return ts.isImportTypeNode(next) &&
        !next.isTypeOf &&
        next.argument.literal.text.startsWith('.')
        ? ts.factory.createTypeReferenceNode(next.qualifier, next.typeArguments)
        : next;
    };
    return visit;
  };
  const parts = statementsOf(symbol)
    .filter((node) => !isHidden(node))
    .map((node) => {
      const [shown] = ts.transform(node, [transformer]).transformed;
      return printer.printNode(ts.EmitHint.Unspecified, shown, node.getSourceFile());
    });
  return { text: parts.join('\n'), mentioned };
}
