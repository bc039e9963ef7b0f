import { isObject, own, type PlainObject } from 'nestjs-immutable/core';

/** A replacement, with the stored values that lie outside the paths which its sender was shown. */
export function keepOutside(
  paths: readonly (readonly string[])[],
  data: PlainObject,
  stored: PlainObject,
): PlainObject {
  const whole = { ...data };
  for (const [key, value] of Object.entries(stored)) {
    const below = paths.filter(([first]) => first === key).map((path) => path.slice(1));
    if (below.some((path) => path.length === 0)) continue;
    const given = own(data, key);
    if (given === undefined)
      whole[key] = below.length > 0 && isObject(value) ? keepOutside(below, {}, value) : value;
    else if (below.length > 0 && isObject(given) && isObject(value))
      whole[key] = keepOutside(below, given, value);
  }
  return whole;
}
