export { rootModule, seed } from './handwritten.js';
export { adapter } from './tuned-express.js';
