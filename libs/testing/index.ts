// Every name here has to keep working in every later release.
export { autotest, type AutotestOptions } from './autotest.js';
export { createTestApp, type TestAppSetup } from './create-test-app.js';
export type { Recording } from './recording.js';
export type { ReplayOptions } from './replayer.js';
export type { TestApp } from './test-app.js';
