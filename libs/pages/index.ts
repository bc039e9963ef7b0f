export type { ComponentInstance } from './components/component-instance.js';
export type { ComponentOptions } from './components/components.js';
export {
  defineComponent,
  ImmutableComponent,
  type ComponentSpec,
} from './components/define-component.js';
export type { ImmutableComponents } from './components/namespace.js';
export type { PagesOptions } from './options.js';
export { ImmutablePagesModule } from './pages.module.js';

// For the other libs only. They may change.
export { postedEntries } from './forms/entries.js';
export { createPage, editPage } from './forms/form-pages.js';
export { Pages } from './render/pages.js';
export { shown, shownTime } from './render/shown.js';
export type { NavLink, View, Visit } from './render/view.js';
export { labelOf, shortId } from './render/wording.js';
export { actionPage } from './routes/action-page.js';
export { baseOf } from './routes/mount.js';
export { changesBetween } from './views/changes.js';
export { CONFIRMED, confirmView } from './views/confirm-view.js';
export { headersOf, messagesOf } from './views/error-view.js';
export { pagingOf, parametersOf, urlWith, type RecordPage } from './views/paging.js';
export { authorOf } from './views/record-view.js';
export {
  afterWrite,
  listLink,
  mayEver,
  recordUrl,
  requireId,
  standingOf,
  titleOf,
  trailOf,
  type Resource,
  type ShownRecord,
} from './views/resource.js';
