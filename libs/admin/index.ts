// The public API. Every name here has to keep working in every later release.
export { ImmutableAdminModule } from './admin.module.js';
export type { AdminOptions } from './options.js';
