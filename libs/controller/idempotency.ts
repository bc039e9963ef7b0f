import { getPath, hashValue, invalid, mapValues, type Session } from 'nestjs-immutable/core';
import {
  ConflictError,
  DeadlockError,
  KeyedMutex,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { Field } from './controller-spec.js';
import { HttpReply } from './http-reply.js';
import { present } from './output/present.js';
import { withoutPersonal, withPersonal } from './output/stored-replies.js';
import type { Exchange } from './route.js';

interface StoredReply extends Pick<HttpReply, 'status' | 'headers' | 'body'> {
  fingerprint: string;
}

const MAX_KEY_LENGTH = 255;
const ATTEMPTS = 4;
/** One account may act for several tenants, and each has keys of its own. */
function tenantsOf(session: Session, { models }: RegisteredModel): string {
  const isTenant = (name: string): boolean =>
    /tenant/i.test(name) ||
    (name !== 'accountId' &&
      models.all.some(({ definition }) => definition.spec.accessIdName === name));
  const tenants = Object.entries(session).filter(
    ([name, value]) => value !== undefined && isTenant(name),
  );
  const idOf = (value: unknown): unknown =>
    getPath(value, 'id') ?? (typeof value === 'object' ? value : `${value as string}`);
  return tenants.length > 0 ? `@${hashValue(mapValues(Object.fromEntries(tenants), idOf))}` : '';
}

/**
 * Runs a write at most once for each key. The key, the write and its reply commit together, so a
 * crash leaves all or none, and a rival on another instance waits on the key's row.
 */
export class Idempotency {
  /** Repeats on this instance wait here, without taking a connection each. */
  private readonly running = new KeyedMutex();

  constructor(private readonly expire: number) {}

  /** `write` gives a reply that still holds records. The one returned is presented. */
  async once(
    { request, session, handler }: Exchange,
    model: RegisteredModel,
    key: string,
    write: () => Promise<HttpReply>,
  ): Promise<HttpReply> {
    if (key === '' || key.length > MAX_KEY_LENGTH)
      throw invalid('Idempotency-Key', `must have 1 to ${MAX_KEY_LENGTH} characters`);
    const { database, entries } = model.store;
    const entry = `idempotency:${session.accountId ?? ''}${tenantsOf(session, model)}:${key}`;
    // Salted with the key, which is stored only as a hash, so that nobody can guess the body from it.
    const fingerprint = hashValue([
      entry,
      request.method,
      request.originalUrl,
      request.headers['if-match'],
      request.body,
    ]);
    const options = { expire: this.expire };
    const { fields } = handler.options;

    const attempt = async (): Promise<HttpReply> => {
      if (!(await entries.add(entry, '', options)))
        return this.replay(model, await entries.get(entry), fingerprint, fields);
      const { status, headers, body } = await write();

      const stored: StoredReply = {
        fingerprint,
        status,
        headers,
        body: present(body, fields, withoutPersonal),
      };
      await entries.set(entry, JSON.stringify(stored), options);
      return new HttpReply(present(body, fields), { status, headers });
    };
    return this.running.run(entry, async () => {
      for (let count = 1; ; count++) {
        try {
          return await database.transaction(attempt, { implicit: true });
        } catch (error) {
          if (!(error instanceof DeadlockError) || count === ATTEMPTS) throw error;
        }
      }
    });
  }

  private async replay(
    model: RegisteredModel,
    text: string | undefined,
    fingerprint: string,
    fields?: readonly Field[],
  ): Promise<HttpReply> {
    // It expired this very moment: the next attempt takes its place.
    if (!text) throw new DeadlockError();
    const stored = JSON.parse(text) as StoredReply;
    if (stored.fingerprint !== fingerprint)
      throw new ConflictError('This Idempotency-Key was used for another request');
    const headers = { ...stored.headers, 'Idempotent-Replayed': 'true' };
    return new HttpReply(await withPersonal(model, stored.body, fields), {
      status: stored.status,
      headers,
    });
  }
}
