import type { PlainObject } from 'nestjs-immutable/core';
import { ConflictError } from 'nestjs-immutable/model';
import type { Call } from '../definition/step-plan.js';
import {
  isFinished,
  timeIn,
  type Failure,
  type Phase,
  type Position,
  type StepStatus,
  type TaskState,
  type TaskStatus,
} from './task-state.js';

// What happens next to an instance, with no I/O. Each exported function gives the next revision.

/** A step that takes its runner down with it must not do so for ever. */
const MAX_INTERRUPTIONS = 10;

export function positionAt(step: number, phase: Phase): Position {
  return { step, phase, checking: false, failures: 0, checkFailures: 0, interruptions: 0 };
}

/** The step's method, its error handler or its reversal. */
function actionOf({ steps, position: { step, phase } }: TaskState): Call {
  return phase === 'method' ? steps[step] : steps[step][phase]!;
}

export function nextCall(state: TaskState): Call {
  const action = actionOf(state);
  return state.position.checking ? action.check! : action;
}

function due(state: TaskState, change: Partial<Position>, delay = 0): TaskState {
  const position = { ...state.position, ...change };
  const checking = position.checking && actionOf({ ...state, position }).check !== undefined;
  return {
    ...state,
    position: { ...position, checking },
    status: 'pending',
    claim: undefined,
    nextRunTime: timeIn(delay),
  };
}

function finish(state: TaskState, status: TaskStatus): TaskState {
  return { ...state, status, claim: undefined, nextRunTime: undefined, cancelling: undefined };
}

function mark(state: TaskState, status: StepStatus): TaskState {
  const { step } = state.position;
  const reversals = state.progress[step].reversals + (status === 'reversed' ? 1 : 0);
  return { ...state, progress: state.progress.with(step, { status, reversals }) };
}

function forward(state: TaskState): TaskState {
  const step = state.progress.findIndex(({ status }) => status !== 'done' && status !== 'ignored');
  if (step < 0) return finish(state, 'succeeded');
  const checking = state.progress[step].status === 'failed';
  return heedCancellation(due(state, { ...positionAt(step, 'method'), checking }));
}

function backward(state: TaskState): TaskState {
  const step = state.progress.findLastIndex(
    ({ status }, index) =>
      index < state.position.step && status === 'done' && state.steps[index].reverse !== undefined,
  );
  if (step >= 0) return due(state, positionAt(step, 'reverse'));
  return finish(state, state.cancelling ? 'cancelled' : 'failed');
}

/** Turns back before a step's method, once it is known not to have taken effect. */
function heedCancellation(state: TaskState): TaskState {
  const { phase, checking } = state.position;
  return state.cancelling && phase === 'method' && !checking ? backward(state) : state;
}

function afterStepFailure(state: TaskState): TaskState {
  if (!state.steps[state.position.step].ignoreError) return backward(state);
  return forward(mark({ ...state, error: undefined }, 'ignored'));
}

/** The action has failed, and will not be tried again. */
export function gaveUp(given: TaskState, failure: Failure): TaskState {
  const state = { ...given, lastError: failure };
  const { step, phase } = state.position;
  if (phase === 'error') return afterStepFailure(state);
  if (phase === 'reverse') {
    if (state.steps[step].ignoreError) return backward(state);
    // Going on would undo earlier steps while this one still stands on them.
    const stuck = finish({ ...state, reverseError: failure }, 'failed');
    return { ...stuck, cancelling: state.cancelling };
  }
  const failed = mark({ ...state, error: failure }, 'failed');
  return state.steps[step].error
    ? due(failed, positionAt(step, 'error'))
    : afterStepFailure(failed);
}

/** The action has taken effect, as its own result or its check says. */
export function completed(given: TaskState, data: PlainObject): TaskState {
  const state = { ...given, data };
  const { phase } = state.position;
  if (phase === 'method') return forward(mark(state, 'done'));
  return phase === 'error' ? afterStepFailure(state) : backward(mark(state, 'reversed'));
}

/** The check says that the action has not taken effect. */
export function notDoneYet(state: TaskState): TaskState {
  return heedCancellation(due(state, { checking: false, checkFailures: 0 }));
}

export function postponed(state: TaskState, seconds: number): TaskState {
  return heedCancellation(due(state, {}, seconds));
}

export function attemptFailed(state: TaskState, failure: Failure): TaskState {
  const { retry } = nextCall(state);
  const counter = state.position.checking ? 'checkFailures' : 'failures';
  const earlier = state.position[counter];
  if (!retry || earlier >= retry.limit) return gaveUp(state, failure);
  const delay = retry.delay && Math.min(retry.delay * retry.factor ** earlier, retry.maxDelay);
  const again = { [counter]: earlier + 1, checking: true };
  // A cancellation waits for no backoff but that of a failing check.
  const hurried = state.cancelling && state.position.phase === 'method' && counter === 'failures';
  return heedCancellation(due({ ...state, lastError: failure }, again, hurried ? 0 : delay));
}

/** The lease has expired, so nobody knows how far the call got. */
export function interrupted(state: TaskState): TaskState {
  const interruptions = state.position.interruptions + 1;
  if (interruptions <= MAX_INTERRUPTIONS) return due(state, { interruptions, checking: true });
  const message = `The step was interrupted ${interruptions} times`;
  return gaveUp(state, { method: nextCall(state).method, name: 'InterruptedError', message });
}

export function cancelled(given: TaskState): TaskState {
  if (isFinished(given)) {
    throw new ConflictError(`It is too late to cancel: the status is "${given.status}"`);
  }
  const state = { ...given, cancelling: true };
  // A runner finds the flag when it writes next.
  if (state.status === 'running' || state.position.phase !== 'method') return state;
  return heedCancellation(due(state, {}));
}

export function retried(given: TaskState): TaskState {
  if (given.status !== 'failed') {
    throw new ConflictError(`Only a failure can be retried, and the status is "${given.status}"`);
  }
  const state = { ...given, retries: given.retries + 1, reverseError: undefined };
  if (!given.reverseError) return forward({ ...state, error: undefined });
  return due(state, { ...positionAt(state.position.step, 'reverse'), checking: true });
}
