import { ConfigurationError } from '../errors.js';
import { didYouMean } from '../suggestion.js';
import type { RegisteredMethod } from './registered-method.js';

export type BindType = `${'before' | 'with' | 'after'}${'' | 'Detach'}`;

export interface Bind {
  type: BindType;
  target: string;
  /** A signature, looked up when needed, or a function that is not in any module. */
  hook: string | RegisteredMethod;
  /** How an error names the hook, such as `Publishing.announce`. */
  label: string;
}

const signatureOf = ({ hook }: Bind): string =>
  typeof hook === 'string' ? hook : hook.meta.signature;

/** Which methods are bound to which, in the order bound. Either side may be defined later. */
export class Binds {
  readonly all: Bind[] = [];

  constructor(private readonly methods: ReadonlyMap<string, RegisteredMethod>) {}

  add(bind: Bind): void {
    const { type, target, hook, label } = bind;
    if (this.all.some((b) => b.type === type && b.target === target && b.hook === hook)) {
      throw new ConfigurationError(`${label} is bound ${type} "${target}" twice.`);
    }
    const cycle = this.pathBetween(signatureOf(bind), target);
    if (cycle) {
      throw new ConfigurationError(`These binds form a cycle: ${[target, ...cycle].join(' → ')}.`);
    }
    this.all.push(bind);
  }

  /** Whether a bind runs beside the method or after it, and its caller waits for that. */
  isWatched(signature: string): boolean {
    return this.hooksOf(signature, 'with').length + this.hooksOf(signature, 'after').length > 0;
  }

  hooksOf(target: string, type: BindType): RegisteredMethod[] {
    return this.all
      .filter((bind) => bind.target === target && bind.type === type)
      .map((bind) => this.hookOf(bind));
  }

  runsAfterAnother(method: RegisteredMethod): boolean {
    const { signature } = method.meta;
    return this.all.some((b) => b.type.startsWith('after') && signatureOf(b) === signature);
  }

  /** Throws unless both sides exist. */
  check(bind: Bind): void {
    const { type, target, label } = bind;
    this.hookOf(bind);
    if (this.methods.has(target)) return;
    throw new ConfigurationError(
      `${label} is bound ${type} "${target}", which does not exist.` +
        didYouMean(target, this.methods.keys()),
    );
  }

  private hookOf({ hook, type, target }: Bind): RegisteredMethod {
    if (typeof hook !== 'string') return hook;
    const method = this.methods.get(hook);
    if (method) return method;
    throw new ConfigurationError(
      `"${hook}" is bound ${type} "${target}", but does not exist.` +
        didYouMean(hook, this.methods.keys()),
    );
  }

  private pathBetween(from: string, to: string): string[] | undefined {
    if (from === to) return [to];
    for (const bind of this.all) {
      const rest = bind.target === from && this.pathBetween(signatureOf(bind), to);
      if (rest) return [from, ...rest];
    }
    return undefined;
  }
}
