const [FIRST, SECOND] = [Symbol('first'), Symbol('second')];

/**
 * Express swaps the prototype of each request and response, after which V8 gives every one of them
 * hidden classes of its own, and no property access on it is ever cached. Deleting a property that
 * is not the last turns the object into a dictionary, and those share one class. Nothing else changes.
 */
export function shareShape(object: object): void {
  const properties = object as Record<symbol, unknown>;
  properties[FIRST] = true;
  properties[SECOND] = true;
  delete properties[FIRST];
  delete properties[SECOND];
}
