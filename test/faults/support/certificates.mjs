import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { giveToServer, temporaryFolder } from './sandbox.mjs';

function create(name, extensions, signing = []) {
  const folder = giveToServer(temporaryFolder());
  const [cert, key, config] = ['cert.pem', 'key.pem', 'config'].map((file) => `${folder}/${file}`);
  // In place of the machine's own, which may add extensions.
  writeFileSync(config, '[req]\ndistinguished_name = name\n[name]\n');
  const args = [
    ['req', '-x509', '-config', config, '-days', '2', '-subj', `/CN=${name}`],
    ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'],
    ['-addext', extensions, '-out', cert, '-keyout', key, ...signing],
  ];
  execFileSync('openssl', args.flat(), { stdio: 'pipe' });
  return { cert: giveToServer(cert), key: giveToServer(key) };
}

/** Gives the paths of its `cert` and `key`. */
export const createAuthority = (name) => create(name, 'basicConstraints=critical,CA:TRUE');

/** A server's, for a host such as `IP:127.0.0.1`. */
export const createCertificate = ({ cert, key }, host) =>
  create('server', `subjectAltName=${host}`, ['-CA', cert, '-CAkey', key]);
