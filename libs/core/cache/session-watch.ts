import { COMPLETE, type Session } from '../session.js';

const EVERYTHING = Symbol('every property');

/**
 * Notes which parts of the session a cached computation looks at. Access checks read the same
 * session, so a result that depended on the caller's access is noticed too.
 */
export class SessionWatch {
  readonly read = new Set<string | symbol>();
  /** The computation saw erasable data, of which no copy may be kept. */
  sawPersonalData = false;

  constructor(private readonly outer?: SessionWatch) {}

  observe(session: Session): Session {
    const note = (key: string | symbol): void => {
      if (key !== COMPLETE && key !== 'then') this.read.add(key);
    };
    return new Proxy(session, {
      get: (target, key) => (note(key), Reflect.get(target, key) as unknown),
      has: (target, key) => (note(key), Reflect.has(target, key)),
      getOwnPropertyDescriptor: (target, key) => (
        note(key),
        Reflect.getOwnPropertyDescriptor(target, key)
      ),
      ownKeys: (target) => (note(EVERYTHING), Reflect.ownKeys(target)),
    });
  }

  /** As `observe`, for a session that the enclosing computations have not wrapped themselves. */
  observeThroughout(session: Session): Session {
    return this.observe(this.outer?.observeThroughout(session) ?? session);
  }

  notePersonalData(): void {
    this.sawPersonalData = true;
    this.outer?.notePersonalData();
  }
}
