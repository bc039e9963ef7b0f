import { progressLines } from './progress.js';

it("reports each model's first batch, and then at most once a second", () => {
  const lines: string[] = [];
  let time = 0;
  const progress = progressLines(
    (line) => lines.push(line),
    () => time,
  );
  for (const [index, name] of ['a', 'a', 'a', 'b'].entries()) {
    progress(name, index + 1);
    time += 600;
  }
  expect(lines).toEqual(['a: 1', 'a: 3', 'b: 4'].map((start) => `${start} revisions so far`));
});
