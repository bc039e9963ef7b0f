import type { Problem } from '../errors.js';

export interface Finding extends Problem {
  /** The value is absent rather than wrong. */
  missing?: boolean;
  /** The rule that is broken, where its message may differ from one time to the next. */
  rule?: string;
}

export interface Validated {
  /** With defaults and coercions. The input is never changed. */
  value: unknown;
  findings: Finding[];
}

/** Is told of an error in the app's own validator or transform, for which the caller gets a 400. */
export type OnCrash = (error: unknown) => void;

/** Validation gives up here. It is far more than an error lists, as some findings get excused. */
export const MAX_FINDINGS = 5000;

/** Validators throw on some input, such as a lone surrogate in an email. That is a refusal too. */
export async function runValidator<T>(
  validate: (input: T) => Validated | Promise<Validated>,
  input: T,
  onCrash: OnCrash,
): Promise<Validated> {
  try {
    const { value, findings } = await validate(input);
    if (findings.length < MAX_FINDINGS) return { value, findings };
    return {
      value,
      findings: [
        ...findings.slice(0, MAX_FINDINGS),
        { path: '', message: 'the value has too many problems' },
      ],
    };
  } catch (error) {
    const { name } = Object(error) as Error;
    if (name !== 'TypeError' && name !== 'URIError') throw error;
    if (name === 'TypeError') onCrash(error);
    return {
      value: input,
      findings: [{ path: '', message: `a value made validation fail with a ${name}` }],
    };
  }
}
