import { COMPLETE, type Session } from '../session.js';

const EVERYTHING = Symbol('every property');
const REQUEST = Symbol('the request');
/** Asked of any object on its way somewhere, and the same for every caller. */
const UNINFORMATIVE: unknown[] = [COMPLETE, 'then', 'toJSON'];

const originals = new WeakMap<object, Session>();

/** The session behind a watched one, for readers such as the log that cannot affect a result. */
export function unwatched<T extends object>(value: T): T {
  return (originals.get(value) as T | undefined) ?? value;
}

/**
 * Notes which parts of the session a cached computation looks at. Access checks read the same
 * session, so a result that depended on the caller's access is noticed too.
 */
export class SessionWatch {
  readonly read = new Set<string | symbol>();
  /** The computation saw erasable data, of which no copy may be kept. */
  sawPersonalData = false;
  /** It saw the request of someone other than its caller, whom no key accounts for. */
  sawStranger = false;

  constructor(
    private readonly caller: Session,
    private readonly outer?: SessionWatch,
  ) {}

  observe(session: Session): Session {
    const note = (key: string | symbol): void => {
      if (!UNINFORMATIVE.includes(key)) this.read.add(key);
    };
    const watched = new Proxy(session, {
      get: (target, key) => (note(key), Reflect.get(target, key) as unknown),
      has: (target, key) => (note(key), Reflect.has(target, key)),
      getOwnPropertyDescriptor: (target, key) => (
        note(key),
        Reflect.getOwnPropertyDescriptor(target, key)
      ),
      ownKeys: (target) => (note(EVERYTHING), Reflect.ownKeys(target)),
    });
    originals.set(watched, unwatched(session));
    return watched;
  }

  /** As `observe`, for a session that the enclosing computations have not wrapped themselves. */
  observeThroughout(session: Session): Session {
    this.noteWhose(session);
    return this.observe(this.outer?.observeThroughout(session) ?? session);
  }

  /** A request-scoped instance ran. It can read its request in ways that no proxy sees. */
  noteRequestOf(session: Session): void {
    this.noteWhose(session);
    this.read.add(REQUEST);
    this.outer?.noteRequestOf(session);
  }

  notePersonalData(): void {
    this.sawPersonalData = true;
    this.outer?.notePersonalData();
  }

  private noteWhose(session: Session): void {
    if (unwatched(session) !== unwatched(this.caller)) this.sawStranger = true;
  }
}
