import type { SessionInput } from 'nestjs-immutable';
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

/** New at each start. The account stays the same, so it keeps its records. */
export const TOKEN: string = randomBytes(24).toString('hex');

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

export function sessionFromToken({ headers }: IncomingMessage): SessionInput | undefined {
  const given = /^Bearer (\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
  return timingSafeEqual(digest(given), digest(TOKEN)) ? { accountId: 'demo' } : undefined;
}
