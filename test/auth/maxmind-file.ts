const TYPES = { string: 2, double: 3, uint32: 6, map: 7 };

/** Enough of the format's data section for short strings, numbers and maps. */
function encode(value: string | number | object): Buffer {
  const field = (type: number, size: number, ...parts: Buffer[]) =>
    Buffer.concat([Buffer.from([(type << 5) | size]), ...parts]);
  if (typeof value === 'string') return field(TYPES.string, value.length, Buffer.from(value));
  if (typeof value === 'object') {
    const entries = Object.entries(value);
    return field(TYPES.map, entries.length, ...entries.flat().map(encode));
  }
  const whole = Number.isInteger(value);
  const bytes = Buffer.alloc(whole ? 4 : 8);
  if (whole) bytes.writeUInt32BE(value);
  else bytes.writeDoubleBE(value);
  return field(whole ? TYPES.uint32 : TYPES.double, bytes.length, bytes);
}

/** An IPv4 database that knows one network: the addresses whose first byte is `octet`. */
export function maxmindFile(octet: number, record: object): Buffer {
  const nodes = 8;
  const separator = Buffer.alloc(16);
  const tree = Buffer.alloc(nodes * 6);
  for (let node = 0; node < nodes; node++) {
    const bit = (octet >> (7 - node)) & 1;
    tree.writeUIntBE(node < nodes - 1 ? node + 1 : nodes + separator.length, node * 6 + bit * 3, 3);
    tree.writeUIntBE(nodes, node * 6 + (1 - bit) * 3, 3);
  }
  const metadata = {
    node_count: nodes,
    record_size: 24,
    ip_version: 4,
    binary_format_major_version: 2,
    build_epoch: 1,
  };
  return Buffer.concat([
    tree,
    separator,
    encode(record),
    Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1'),
    encode(metadata),
  ]);
}
