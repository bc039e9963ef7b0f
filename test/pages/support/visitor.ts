import type { Answer, CallOptions, TestApp } from '../../support/app.js';

export const ACCEPT_HTML = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8';

type Form = Record<string, string | string[]>;

/** Makes the requests that a browser would, logged in as `as`. */
export function visitor(app: TestApp, as?: CallOptions['as']) {
  return {
    get: (path: string, headers = {}) =>
      app.call(`GET ${path}`, { as, headers: { accept: ACCEPT_HTML, ...headers } }),
    post(path: string, form: Form = {}, headers = {}) {
      const pairs = Object.entries(form).flatMap(([name, values]) =>
        [values].flat().map((value) => [name, value]),
      );
      return app.call(`POST ${path}`, {
        as,
        body: new URLSearchParams(pairs).toString(),
        headers: {
          accept: ACCEPT_HTML,
          'content-type': 'application/x-www-form-urlencoded',
          ...headers,
        },
      });
    },
    create: async (path: string, body: object) =>
      (await app.call(`POST ${path}`, { as, body })).body,
    latest: async (path: string, id: string) =>
      (await app.call(`GET ${path}/${id}?current&deleted`, { as })).body,
  };
}

const NAMED = { amp: '&', lt: '<', gt: '>', quot: '"' };

const unescape = (html: string): string =>
  html.replace(/&(?:#x(\w+)|(\w+));/g, (_, hex, name) =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : NAMED[name],
  );

export const textOf = ({ text }: Answer): string =>
  unescape(text.replace(/<[^>]*>/g, ' ')).replace(/\s+/g, ' ');

/** Every address that the page links to, loads or posts to. */
export const urlsOf = ({ text }: Answer): string[] =>
  [...text.matchAll(/ (?:href|src|action)="([^"#][^"]*)"/g)].map(([, url]) => unescape(url));

/** The id of the record that a redirect leads to. */
export const createdId = ({ headers }: Answer): string =>
  /[0-9a-f]{32}/.exec(headers.get('location')!)![0];
