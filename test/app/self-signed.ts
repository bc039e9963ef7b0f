import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

/** One DER element: a tag, a length and the content. */
function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const size = content.length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 255];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

/** A new certificate for `localhost`, so that the repository holds no key and needs no openssl. */
export function selfSigned(): { key: string; cert: string } {
  const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
  const objectId = (hex: string) => der(0x06, Buffer.from(hex, 'hex'));
  const time = (text: string) => der(0x17, Buffer.from(text));

  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const ecdsaWithSha256 = sequence(objectId('2a8648ce3d040302'));
  const name = sequence(
    der(0x31, sequence(objectId('550403'), der(0x0c, Buffer.from('localhost')))),
  );
  const body = sequence(
    der(0x02, Buffer.from([1])),
    ecdsaWithSha256,
    name,
    sequence(time('200101000000Z'), time('491231000000Z')),
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
  );
  const signature = der(0x03, Buffer.from([0]), sign('sha256', body, privateKey));
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }) as string,
    cert: new X509Certificate(sequence(body, ecdsaWithSha256, signature)).toString(),
  };
}
