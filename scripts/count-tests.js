// Prints the closing line of a CI run from jest's JSON result.
import { readFileSync } from 'node:fs';

const result = JSON.parse(readFileSync(process.argv[2], 'utf8'));
// A file that does not load has no failed test, but it is a failure.
const failed = result.numFailedTests + result.numRuntimeErrorTestSuites;
const skipped = result.numPendingTests + result.numTodoTests;

if (skipped > 0) console.log(`Skipped tests: ${skipped}`);
console.log(`${result.numPassedTests} passed, ${failed} failed`);
process.exit(result.success && result.numPassedTests > 0 ? 0 : 1);
