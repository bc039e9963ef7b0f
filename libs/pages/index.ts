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
export { formControls } from './forms/controls.js';
export { decodeForm } from './forms/decode.js';
export { entriesOf, postedEntries } from './forms/entries.js';
export { fieldOf } from './forms/fields.js';
export { createPage, editPage } from './forms/form-pages.js';
export { wantsHtml } from './render/negotiation.js';
export { Pages } from './render/pages.js';
export { shown, shownTime } from './render/shown.js';
export type { NavLink, View, Visit } from './render/view.js';
export { labelOf } from './render/wording.js';
export { baseOf } from './routes/mount.js';
export { changesBetween } from './views/changes.js';
export { confirmView } from './views/confirm-view.js';
export { historyView } from './views/history-view.js';
export { tidyFilterUrl } from './views/list-filters.js';
export { listView } from './views/list-view.js';
export { pagingOf, type RecordPage } from './views/paging.js';
export { recordView } from './views/record-view.js';
export { afterWrite, recordUrl, titleOf, type Resource } from './views/resource.js';
