import { BUILT_IN } from '../../definition/columns.js';
import { isIn, type Filter } from '../../filter/filter.js';
import type { Found } from '../../store/revision-reader.js';

/** The order in which a query named its revisions or records. */
export class IdOrder {
  private readonly places: ReadonlyMap<string, number>;

  constructor(
    private readonly key: 'id' | 'originalId',
    private readonly ids: readonly string[],
  ) {
    this.places = new Map(ids.map((id, index) => [id, index]));
  }

  get length(): number {
    return this.ids.length;
  }

  slice(start: number, end: number): Filter {
    return isIn(BUILT_IN[this.key], this.ids.slice(start, end));
  }

  /** In place. */
  sort(found: Found[]): Found[] {
    const placeOf = ({ revision }: Found): number =>
      this.places.get(revision[this.key]) ?? this.length;
    return found.sort((a, b) => placeOf(a) - placeOf(b));
  }
}
