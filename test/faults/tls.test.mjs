import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { createAuthority, createCertificate } from './support/certificates.mjs';
import { SERVERS } from './support/databases.mjs';
import { killAll, Process } from './support/sandbox.mjs';

const ENTRY = fileURLToPath(new URL('support/tls-process.mjs', import.meta.url));
const HOST = 'IP:127.0.0.1';

/** The app trusts the first anyway, and the second only if its URL names it. */
const PUBLIC = createAuthority('public');
const PRIVATE = createAuthority('private');

const ENGINES = {
  MariaDB: {
    flags: ({ cert, key }) => [`--ssl-cert=${cert}`, `--ssl-key=${key}`],
    withoutTls: ['--skip-ssl'],
    question: "SHOW SESSION STATUS LIKE 'Ssl_cipher'",
  },
  PostgreSQL: {
    flags: ({ cert, key }) => ['--ssl=on', `--ssl_cert_file=${cert}`, `--ssl_key_file=${key}`],
    withoutTls: ['--ssl=off'],
    question: 'SELECT cipher AS "Value" FROM pg_stat_ssl WHERE pid = pg_backend_pid()',
  },
};

/** The other host is "localhost", because that is what Node checks against when it is told none. */
const OFFERS = {
  'no TLS': undefined,
  'a public certificate': { authority: PUBLIC, host: HOST },
  'a public certificate for another host': { authority: PUBLIC, host: 'DNS:localhost' },
  'a private certificate': { authority: PRIVATE, host: HOST },
  'a private certificate for another host': { authority: PRIVATE, host: 'DNS:localhost' },
};

/** What each spelling demands of the server's certificate. */
const DEMANDS = {
  'sslmode=prefer': { optional: true },
  'sslmode=require': {},
  'ssl-mode=REQUIRED': {},
  'sslaccept=strict': { authority: PUBLIC, host: HOST },
  'ssl=true': { authority: PUBLIC, host: HOST },
  'sslmode=verify-full': { authority: PUBLIC, host: HOST },
  'sslmode=verify-full&sslrootcert=FILE': { authority: PRIVATE, host: HOST },
  'sslaccept=strict&sslcert=FILE': { authority: PRIVATE, host: HOST },
  'sslmode=verify-ca&sslrootcert=FILE': { authority: PRIVATE },
  'sslmode=require&sslrootcert=FILE': { authority: PRIVATE },
};

const FORMS = {
  'a URL': (url) => url,
  "TypeORM's options": (url, type) => ({ type, url }),
};

function expected(demand, offer) {
  const refused = (reason) => ({ outcome: 'refused', reason });
  if (!offer && demand.optional) return { outcome: 'plain' };
  if (!offer) return refused(/does not support (?:SSL|secure)/);
  if (demand.authority && demand.authority !== offer.authority) return refused(/unable to verify/);
  if (demand.host && demand.host !== offer.host) return refused(/does not match certificate/);
  return { outcome: 'encrypted' };
}

for (const [name, { flags, withoutTls, question }] of Object.entries(ENGINES)) {
  await test(`TLS on ${name}`, async (t) => {
    t.after(killAll);
    const server = await SERVERS[name].start();
    const { url, type } = await server.createDatabase();
    const env = { NODE_EXTRA_CA_CERTS: PUBLIC.cert };
    const apps = new Process(process.execPath, [ENTRY], { ipc: true, env });
    await apps.nextMessage();

    async function assertBoot(source, wanted) {
      apps.child.send({ ...source, question });
      const { outcome, reason } = await apps.nextMessage();
      assert.equal(outcome, wanted.outcome, reason);
      if (wanted.reason) assert.match(reason, wanted.reason);
    }

    for (const [offered, offer] of Object.entries(OFFERS)) {
      await server.shutDown();
      await server.start(
        offer ? flags(createCertificate(offer.authority, offer.host)) : withoutTls,
      );

      await t.test(`${offered}: sslmode=disable is plain`, () =>
        assertBoot({ database: `${url}?sslmode=disable` }, { outcome: 'plain' }),
      );
      for (const [query, demand] of Object.entries(DEMANDS)) {
        const asking = `${url}?${query.replace('FILE', encodeURIComponent(PRIVATE.cert))}`;
        const wanted = expected(demand, offer);
        for (const [form, sourceOf] of Object.entries(FORMS)) {
          await t.test(`${offered}: ${query} in ${form} is ${wanted.outcome}`, () =>
            assertBoot({ database: sourceOf(asking, type) }, wanted),
          );
        }
      }

      if (name !== 'MariaDB') continue;
      // TypeORM drops the parameters of this URL.
      const database = { type, url: `${url}?ssl-mode=REQUIRED` };
      await t.test(`${offered}: a shared DataSource that ignores its URL's mode is refused`, () =>
        assertBoot({ database, shared: true }, { outcome: 'refused', reason: /in plain text/ }),
      );
      if (!offer) continue;
      const mended = { ...database, ssl: { rejectUnauthorized: false } };
      await t.test(`${offered}: a shared DataSource with the option ssl is encrypted`, () =>
        assertBoot({ database: mended, shared: true }, { outcome: 'encrypted' }),
      );
    }
  });
}
