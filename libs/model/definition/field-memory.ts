import {
  classShape,
  concealedNames,
  propertiesWithin,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { ModelDefinition } from './model-definition.js';
import { withoutUndeclared, type Shape } from './shape.js';
import { concealsBelow } from './unseen.js';

/** Names of properties, at any depth, by the version of the model that had them. */
export type NamesByVersion = Readonly<Record<number, readonly string[]>>;

/** What sync has seen of a model in all of its releases. This is a storage format. */
export interface SeenFields {
  readonly open: NamesByVersion;
  readonly secret: NamesByVersion;
}

export function withNames(
  known: NamesByVersion,
  version: number,
  names: Iterable<string>,
): NamesByVersion {
  return { ...known, [version]: [...new Set([...(known[version] ?? []), ...names])].sort() };
}

/** `seen`, with what this release declares. `hidden` has its controllers' too. */
export function withFieldsOf(
  { schema: { type }, shape, upgrades }: ModelDefinition,
  hidden: ReadonlySet<string>,
  seen: SeenFields = { open: {}, secret: {} },
): SeenFields {
  const holders = type
    ? [...classShape(type).keys(), ...propertiesWithin(type).map(({ key }) => key)]
    : [];
  // An object with a secret inside is one itself once nothing says where that is.
  const secret = [
    ...hidden,
    ...(type ? concealedNames(type) : []),
    ...holders.filter((key) => concealsBelow(type!, key)),
  ];
  const open = [...shape.declared, ...holders].filter((name) => !secret.includes(name));
  return {
    open: withNames(seen.open, upgrades.version, open),
    secret: withNames(seen.secret, upgrades.version, secret),
  };
}

/** Knows which stored properties were once hidden or personal, or are so in a newer release. */
export class FieldMemory {
  /** The declared personal fields, and those that other releases store encrypted. */
  readonly personal: readonly string[];
  /** Every name that has been hidden or personal, in whatever version. */
  readonly secret: ReadonlySet<string>;
  private readonly open: ReadonlySet<string>;
  private readonly secretLater: readonly string[];

  constructor(
    private readonly definition: ModelDefinition,
    seen?: SeenFields,
    personal: NamesByVersion = {},
  ) {
    const { upgrades, shape, spec } = definition;
    const entries = (names: NamesByVersion = {}): (readonly [string, number])[] =>
      Object.entries(names).flatMap(([version, list]) =>
        list.map((name) => [name, Number(version)] as const),
      );
    const today = (names?: NamesByVersion): string[] =>
      entries(names).map((entry) => upgrades.nameToday(...entry));
    const marked = [...entries(seen?.secret), ...entries(personal)];
    const others = today(personal).filter((name) => !shape.declared.has(name));
    this.personal = [...new Set([...(spec.personal ?? []), ...others])];
    this.secret = new Set([
      ...marked.map(([name]) => name),
      ...today(seen?.secret),
      ...today(personal),
    ]);
    this.open = new Set([...entries(seen?.open).map(([name]) => name), ...today(seen?.open)]);
    this.secretLater = entries(seen?.secret).flatMap(([name, version]) =>
      version > upgrades.version ? name : [],
    );
  }

  /**
   * Whether an undeclared property may have been hidden or personal. A salt shows that its revision
   * had hidden fields, and then a name that sync has never seen may be one.
   */
  withholds(name: string, holder: Shape, salted: boolean): boolean {
    if (!holder.canHide) return false;
    if (
      holder === this.definition.shape &&
      !holder.closed &&
      this.definition.spec.personal?.includes(name)
    )
      return false;
    return this.secret.has(name) || (salted && holder.closed && !this.open.has(name));
  }

  /** The names in a revision's data, at any depth, that no client may see although the model does not hide them. */
  withheldIn(data: PlainObject, { salted = false, version = 0 }): string[] {
    const { shape, upgrades } = this.definition;
    const names = version > upgrades.version ? [...this.secretLater] : [];
    if (!salted && this.secret.size === 0) return names;
    withoutUndeclared(shape, data, (name, _value, holder) => {
      if (this.withholds(name, holder, salted)) names.push(name);
      return false;
    });
    return names;
  }
}
