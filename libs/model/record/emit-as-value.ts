import { Subscription, type Subscriber } from 'rxjs';

/**
 * rxjs's `of` takes a last argument that has a `schedule` method for a scheduler, and Nest passes
 * every route's result to `of`. This plays that scheduler and emits `value` after all, or a route
 * that returned a record would never answer. Only as a subscription's parent is the subscriber
 * within reach.
 */
export function emitAsValue(value: unknown, emitNext: () => void): Subscription {
  const addParent = (subscriber: Subscriber<unknown>): void => {
    const complete = subscriber.complete.bind(subscriber);
    subscriber.complete = (): void => {
      subscriber.next(value);
      complete();
    };
    const action = { schedule: (): void => emitNext.call(action) };
    action.schedule();
  };
  return Object.defineProperty(new Subscription(), '_addParent', { value: addParent });
}
