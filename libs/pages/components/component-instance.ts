import type { Untyped } from 'nestjs-immutable/core';

/** A component with its data, ready to go into a page: write `{{instance}}` in a template. */
export class ComponentInstance<Data = Untyped> {
  readonly #html: string;

  /** @internal */
  constructor(
    readonly name: string,
    readonly data: Data,
    html: string,
  ) {
    this.#html = html;
  }

  /** Handlebars calls this in place of escaping. */
  toHTML(): string {
    return this.#html;
  }

  toString(): string {
    return this.#html;
  }
}
