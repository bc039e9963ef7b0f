import { readFileSync } from 'node:fs';
import { readTls, tlsIn } from './tls.js';

const BASE = 'mysql://user@db.example/app';
const FILE = 'package.json';

it.each([
  ['ssl-mode=REQUIRED', 'require'],
  ['sslMode=VERIFY_IDENTITY', 'verify-full'],
  ['sslmode=verify-ca', 'verify-ca'],
  ['sslmode=prefer', 'prefer'],
  ['sslmode=no-verify', 'require'],
  ['sslaccept=strict', 'verify-full'],
  ['sslaccept=accept_invalid_certs', 'require'],
  ['ssl=true', 'verify-full'],
  ['ssl=false', 'disable'],
  ['useSSL=true', 'require'],
  ['sslmode=require&ssl=false', 'require'],
  ['sslrootcert=system', 'verify-full'],
  [`sslmode=require&sslrootcert=${FILE}`, 'verify-ca'],
  [`ssl-ca=${FILE}`, 'verify-ca'],
])('reads %s as %s, and keeps the other parameters', (parameters, mode) => {
  expect(readTls(`${BASE}?${parameters}&connectionLimit=2`)).toMatchObject({
    url: `${BASE}?connectionLimit=2`,
    tls: { mode, options: { rejectUnauthorized: mode.startsWith('verify') } },
  });
});

it.each(['', '?ssl={"rejectUnauthorized":true}', '?ssl=Amazon+RDS'])(
  'leaves %j to the driver',
  (rest) => {
    expect(readTls(BASE + rest)).toEqual({ url: BASE + rest });
  },
);

it.each(['sslmode=requird', 'ssl=yes', 'sslaccept='])('refuses %s', (parameter) => {
  expect(() => readTls(`${BASE}?${parameter}`)).toThrow('that is not known');
});

it("takes a certificate without a key as the authority's", () => {
  const text = readFileSync(FILE, 'utf8');
  expect(readTls(`${BASE}?sslcert=${FILE}`).tls!.options).toEqual({
    ca: text,
    rejectUnauthorized: true,
  });
  expect(readTls(`${BASE}?sslcert=${FILE}&sslkey=${FILE}`).tls!.options).toEqual({
    cert: text,
    key: text,
    rejectUnauthorized: false,
  });
});

it('finds the strictest mode among the servers of a replication', () => {
  const replication = {
    master: { url: `${BASE}?sslmode=require` },
    slaves: [{ host: 'replica' }, { url: `${BASE}?ssl=true` }],
  };
  expect(tlsIn({ replication })?.mode).toBe('verify-full');
});
