const PAUSE_MS = 1000;

export type Progress = (modelName: string, count: number, unit?: string) => void;

/** Reports a model's first batch and then once a second, in whole lines, which suit a CI log. */
export function progressLines(write: (line: string) => void, now = Date.now): Progress {
  let [lastModel, lastTime] = ['', 0];
  return (modelName, count, unit = 'revisions') => {
    if (modelName === lastModel && now() - lastTime < PAUSE_MS) return;
    [lastModel, lastTime] = [modelName, now()];
    write(`${modelName}: ${count} ${unit} so far`);
  };
}
