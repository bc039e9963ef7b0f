import { ConfigurationError, getPath, own } from 'nestjs-immutable/core';
import { readFileSync } from 'node:fs';

/** From the most lenient to the strictest. */
const MODES = ['disable', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
type Mode = (typeof MODES)[number];

/** What a URL asks for. */
export interface Tls {
  readonly mode: Mode;
  /** As Node's `tls.connect` takes them. */
  readonly options: { rejectUnauthorized: boolean; ca?: string; cert?: string; key?: string };
}

const FLAG: Record<string, Mode> = {
  true: 'verify-full',
  1: 'verify-full',
  false: 'disable',
  0: 'disable',
};

/** The spellings of libpq, MySQL's client, Prisma and JDBC, in lower case and without `-` or `_`. */
const MODE_PARAMETERS: Record<string, Record<string, Mode>> = {
  sslmode: {
    disable: 'disable',
    disabled: 'disable',
    allow: 'prefer',
    prefer: 'prefer',
    preferred: 'prefer',
    require: 'require',
    required: 'require',
    noverify: 'require',
    verifyca: 'verify-ca',
    verifyfull: 'verify-full',
    verifyidentity: 'verify-full',
  },
  sslaccept: { strict: 'verify-full', acceptinvalidcerts: 'require' },
  ssl: { ...FLAG, noverify: 'require' },
  tls: { ...FLAG, skipverify: 'require', preferred: 'prefer' },
  usessl: { ...FLAG, true: 'require' },
  requiressl: { ...FLAG, true: 'require' },
};
const FILE_PARAMETERS: Record<string, 'ca' | 'cert' | 'key'> = {
  sslrootcert: 'ca',
  sslca: 'ca',
  sslcert: 'cert',
  sslkey: 'key',
};

const plain = (word: string): string => word.toLowerCase().replaceAll(/[-_]/g, '');

/** Not through `URL`, which refuses the empty host of a socket's address. */
export function splitUrl(url: string): [address: string, parameters: URLSearchParams] {
  const [address] = url.split('?', 1);
  return [address, new URLSearchParams(url.slice(address.length))];
}

/** Takes the TLS parameters out of a URL. Of several modes, the strictest holds. */
export function readTls(url: string): { url: string; tls?: Tls } {
  const [address, parameters] = splitUrl(url);
  const others = new URLSearchParams();
  const files: Omit<Tls['options'], 'rejectUnauthorized'> = {};
  let strictest = -1;
  for (const [name, value] of parameters) {
    const [modes, file] = [own(MODE_PARAMETERS, plain(name)), own(FILE_PARAMETERS, plain(name))];
    const mode = modes && own(modes, plain(value));
    if (mode) strictest = Math.max(strictest, MODES.indexOf(mode));
    // "system" is libpq's word for the authorities that are trusted anyway.
    else if (file === 'ca' && value === 'system') strictest = MODES.length - 1;
    else if (file) files[file] = readFileSync(value, 'utf8');
    // mysql2 reads JSON or a profile's name there.
    else if (!modes || (name === 'ssl' && /^(?:\{|Amazon RDS$)/.test(value)))
      others.append(name, value);
    else
      throw new ConfigurationError(`Option "database" has a value of "${name}" that is not known.`);
  }
  // Prisma names the authority's file "sslcert". A client's certificate comes with a key.
  if (files.cert && !files.key) [files.ca, files.cert] = [files.ca ?? files.cert, undefined];
  const asked: Mode | undefined =
    MODES[strictest] ?? (files.ca || files.key ? 'require' : undefined);
  if (!asked) return { url };
  const mode = asked === 'require' && files.ca ? 'verify-ca' : asked;
  return {
    url: others.size > 0 ? `${address}?${others.toString()}` : address,
    tls: { mode, options: { ...files, rejectUnauthorized: mode.startsWith('verify') } },
  };
}

/** The URLs in TypeORM's options. */
function urlsIn(options: object): string[] {
  const nodes = [
    options,
    getPath(options, 'replication.master'),
    getPath(options, 'replication.slaves'),
  ].flat();
  const urls = [...nodes.map((node) => getPath(node, 'url')), getPath(options, 'extra.uri')];
  return urls.filter((url) => typeof url === 'string');
}

/** The strictest that any URL in the options asks for. */
export function tlsIn(options: object): Tls | undefined {
  const asked = urlsIn(options).flatMap((url) => readTls(url).tls ?? []);
  return asked.sort((a, b) => MODES.indexOf(b.mode) - MODES.indexOf(a.mode))[0];
}
