import { existsSync } from 'node:fs';
import { MariaDb } from '../support/mariadb.mjs';
import { freePort } from '../support/sandbox.mjs';
import { until } from '../support/until.mjs';

const PROVIDER = process.env.GALERA_PROVIDER ?? '/usr/lib/galera/libgalera_smm.so';

const address = async () => `127.0.0.1:${await freePort()}`;

/** Galera listens on every interface unless each of its addresses is given. */
async function nodeFlags(own, all) {
  const transfer = await address();
  const provider = [
    `gmcast.listen_addr=tcp://${own}`,
    `ist.recv_addr=${transfer}`,
    'ist.recv_bind=127.0.0.1',
    'gcache.size=32M',
  ];
  return [
    '--wsrep-on=ON',
    `--wsrep-provider=${PROVIDER}`,
    `--wsrep-provider-options=${provider.join(';')}`,
    `--wsrep-cluster-name=faults-${all[0].split(':')[1]}`,
    `--wsrep-cluster-address=gcomm://${all.join()}`,
    `--wsrep-node-address=${own}`,
    `--wsrep-sst-receive-address=${await address()}`,
    '--wsrep-sst-method=rsync',
    '--binlog-format=ROW',
    '--innodb-autoinc-lock-mode=2',
  ];
}

export function untilClusterOf(nodes) {
  const isMember = async (node) =>
    (await node.status('wsrep_cluster_size')) === `${nodes.length}` &&
    (await node.status('wsrep_local_state_comment')) === 'Synced';
  return until(`${nodes.length} nodes are in sync`, async () =>
    (await Promise.all(nodes.map(isMember))).every(Boolean),
  );
}

/** Three nodes on loopback. A killed one joins again with `start()`. */
export async function startCluster() {
  if (!existsSync(PROVIDER)) {
    throw new Error(`${PROVIDER} is missing. Install galera-4, or set GALERA_PROVIDER.`);
  }
  const addresses = [await address(), await address(), await address()];
  const nodes = [];
  for (const own of addresses) {
    const node = new MariaDb(await freePort());
    node.flags.push(...(await nodeFlags(own, addresses)));
    await node.start(nodes.length === 0 ? ['--wsrep-new-cluster'] : []);
    nodes.push(node);
    await untilClusterOf(nodes);
  }
  return nodes;
}

/** Returns once the node has applied all that the cluster has committed. */
export async function catchUp(node) {
  await node.sql('SET STATEMENT wsrep_sync_wait = 1 FOR SELECT COUNT(*) FROM mysql.db');
}
