import { cpus, totalmem } from 'node:os';
import { cleanUp } from './clean-up.js';
import { readArguments, type Suite } from './options.js';
import { auth } from './suites/auth.js';
import { bulk } from './suites/bulk.js';
import { filters } from './suites/filters.js';
import { indexes } from './suites/indexes.js';
import { memory } from './suites/memory.js';
import { overload } from './suites/overload.js';
import { past } from './suites/past.js';
import { registry } from './suites/registry.js';
import { revisions } from './suites/revisions.js';
import { scale } from './suites/scale.js';
import { throughputOn } from './suites/throughput.js';

const SUITES: Record<string, Suite> = {
  main: throughputOn('mariadb'),
  past,
  bulk,
  postgres: throughputOn('postgres'),
  sqlite: throughputOn('sqlite'),
  indexes,
  revisions,
  scale,
  filters,
  registry,
  memory,
  overload,
  auth,
};

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => void cleanUp().finally(() => process.exit(1)));
}

const { suites, options } = readArguments(Object.keys(SUITES));
const gibibytes = Math.round(totalmem() / 2 ** 30);
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${gibibytes} GiB.`);
for (const name of suites) {
  try {
    await SUITES[name](options);
  } finally {
    await cleanUp();
  }
}
