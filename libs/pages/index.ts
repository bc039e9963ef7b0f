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
export { entriesOf, type Entries } from './forms/entries.js';
export { withZone, type FormField } from './forms/fields.js';
export { editForm } from './forms/model-form.js';
export { pickersFor, searchedIn } from './forms/pickers.js';
export { keptForm, postedEntries, postedForm, takeReason } from './forms/posted.js';
export { fromLocal, toLocal, zoneIn, zoneOf } from './render/zones.js';
export { schemaAt } from './views/list-filters.js';
export { referenceLinks, referencesOf } from './views/references.js';
export { runsBetween } from './views/row-changes.js';
export { createPage, editPage } from './forms/form-pages.js';
export { Pages } from './render/pages.js';
export { shown, shownBriefly, shownTime, type Shown } from './render/shown.js';
export type { NavLink, View, Visit } from './render/view.js';
export { labelOf, referenceLabel, shortId } from './render/wording.js';
export { actionPage } from './routes/action-page.js';
export { baseOf } from './routes/mount.js';
export { changesBetween, type FieldChange } from './views/changes.js';
export { askAgain, CONFIRMED, confirmView } from './views/confirm-view.js';
export { headersOf, messagesOf } from './views/error-view.js';
export { pagingOf, parametersOf, urlWith, type RecordPage } from './views/paging.js';
export { authorOf } from './views/record-view.js';
export {
  afterWrite,
  listLink,
  mayEver,
  mayPropose,
  reasonField,
  recordUrl,
  requireId,
  standingOf,
  titleOf,
  trailOf,
  type Resource,
  type ShownRecord,
} from './views/resource.js';
