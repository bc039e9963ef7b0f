const steps: (() => unknown)[] = [];
let cleaning = Promise.resolve();

/** `step` runs when the suite ends, fails or is interrupted. */
export function afterSuite(step: () => unknown): void {
  steps.push(step);
}

async function runSteps(): Promise<void> {
  for (let step = steps.pop(); step; step = steps.pop()) {
    try {
      await step();
    } catch (error) {
      console.error(error);
    }
  }
}

/** An interrupt also fails the suite, so there may be two callers. Both wait for the last step. */
export function cleanUp(): Promise<void> {
  return (cleaning = cleaning.then(runSteps));
}
