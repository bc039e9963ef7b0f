import type { Request } from 'nestjs-immutable/controller';
import { hashText, type Middleware } from 'nestjs-immutable/core';
import type { ServerResponse } from 'node:http';

export const PAGES_PATH = '_pages';

const ASSET_PATH = new RegExp(`/${PAGES_PATH}/([\\w.-]+)$`);
const TYPES: Record<string, string> = {
  css: 'text/css',
  js: 'text/javascript',
  svg: 'image/svg+xml',
};

/** Styles and scripts, held in memory, so that no request names a file. */
export class Assets {
  private readonly byName = new Map<string, { text: string; version: string }>();

  /** Adds to the end of an asset that exists. */
  add(name: string, addition: string): void {
    const text = `${this.byName.get(name)?.text ?? ''}${addition}\n`;
    this.byName.set(name, { text, version: hashText(text).slice(0, 12) });
  }

  /** The address changes with the content, so a browser may keep it for good. */
  url(root: string, name: string): string | undefined {
    const asset = this.byName.get(name);
    return asset && `${root}/${PAGES_PATH}/${name}?v=${asset.version}`;
  }

  /** Not a route, because a guard or rule that closes the app must leave its error pages styled. */
  readonly serve: Middleware = (request: Request, response: ServerResponse, next) => {
    const name = ASSET_PATH.exec(request.path)?.[1] ?? '';
    const asset = this.byName.get(name);
    if (!asset || (request.method !== 'GET' && request.method !== 'HEAD')) return next();
    const pinned = request.originalUrl.endsWith(`?v=${asset.version}`);
    response.writeHead(200, {
      'Content-Type': `${TYPES[name.split('.').at(-1)!]}; charset=utf-8`,
      'Cache-Control': pinned ? 'public, max-age=31536000, immutable' : 'no-cache',
      'X-Content-Type-Options': 'nosniff',
    });
    response.end(asset.text);
  };
}
