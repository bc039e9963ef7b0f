import type { PlainObject } from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import { changesBetween } from 'nestjs-immutable/pages';

/** A text, cut around the part that the other version does not have. */
interface MarkedText {
  start: string;
  changed: string;
  end: string;
}

/** Marks what lies between the words that both texts begin and end with. It takes linear time. */
function markDifference(before: string, after: string): [MarkedText, MarkedText] {
  const [old, fresh] = [before, after].map((text) => text.split(/(\s+|\p{P})/u).filter(Boolean));
  const most = Math.min(old.length, fresh.length);
  let [head, tail] = [0, 0];
  while (head < most && old[head] === fresh[head]) head++;
  while (head + tail < most && old.at(-1 - tail) === fresh.at(-1 - tail)) tail++;
  const cut = (words: string[]): MarkedText => ({
    start: words.slice(0, head).join(''),
    changed: words.slice(head, words.length - tail).join(''),
    end: words.slice(words.length - tail).join(''),
  });
  return [cut(old), cut(fresh)];
}

/** The rows of the `admin/diff` template, in the order of the model's properties. */
export function markedChanges(
  model: RegisteredModel,
  before: PlainObject,
  after: PlainObject,
): object[] {
  const order = Object.keys(model.definition.schema.json.properties as object);
  return changesBetween(model, before, after)
    .sort((a, b) => order.indexOf(a.path[0]) - order.indexOf(b.path[0]))
    .map((change) => {
      const [old, fresh] = [change.before.text, change.after.text];
      if (old === undefined || fresh === undefined) return change;
      const [removed, added] = markDifference(old, fresh);
      return { ...change, removed, added };
    });
}
