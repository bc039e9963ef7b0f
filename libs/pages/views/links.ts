import type { Link } from 'nestjs-immutable/controller';
import { getPath } from 'nestjs-immutable/core';

const VARIABLE = /\$\{([^}]+)\}/g;

/** Fills in `${base}` and paths into the record. A link whose address lacks a value is left out. */
export function resolveLinks(links: readonly Link[], base: string, record: unknown): Link[] {
  const valueOf = (path: string): string | undefined => {
    const value = getPath(record, path.trim());
    const isScalar = ['string', 'number', 'boolean'].includes(typeof value);
    // Through a buffer, because half a surrogate pair cannot be percent-encoded.
    return isScalar ? Buffer.from(String(value as string)).toString() : undefined;
  };
  return links.flatMap((link) => {
    let complete = true;
    const href = link.href.replace(VARIABLE, (_, path: string) => {
      if (path === 'base') return base;
      const value = valueOf(path);
      complete &&= Boolean(value);
      // Encoded, so that a user's text can be neither a scheme nor another host.
      return encodeURIComponent(value ?? '');
    });
    const title = link.title.replace(VARIABLE, (_, path: string) => valueOf(path) ?? '');
    return complete ? [{ href, title }] : [];
  });
}
