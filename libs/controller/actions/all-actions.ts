import type { ActionName } from '../controller-spec.js';
import type { Action } from './action.js';
import { aggregate } from './aggregate-action.js';
import { blame } from './blame-action.js';
import { link, unlink } from './link-actions.js';
import { changes, diff, history, list, read, schema } from './read-actions.js';
import {
  create,
  erase,
  remove,
  replace,
  revert,
  undelete,
  update,
  validate,
} from './write-actions.js';

export const ACTIONS: Readonly<Record<ActionName, Action>> = {
  schema,
  validate,
  changes,
  aggregate,
  list,
  create,
  read,
  replace,
  update,
  delete: remove,
  undelete,
  history,
  diff,
  blame,
  revert,
  erase,
  link,
  unlink,
};
