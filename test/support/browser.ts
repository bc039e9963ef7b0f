import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium, type Browser, type BrowserContextOptions, type Page } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser'];

/** A `CHROMIUM_PATH` that is wrong fails the tests, since whoever set it expects them to run. */
const executablePath =
  process.env.CHROMIUM_PATH ||
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((directory) => NAMES.map((name) => join(directory, name)))
    .find((path) => existsSync(path));

if (!executablePath) {
  process.stderr.write('Skipping the browser tests: install chromium, or set CHROMIUM_PATH.\n');
}

export const describeInBrowser = executablePath ? describe : describe.skip;

export interface TestBrowser {
  /** A page with cookies of its own, as another person would have. It closes with the test. */
  open(options?: BrowserContextOptions): Promise<Page>;
}

/**
 * One Chromium for the tests of a `describeInBrowser`. A test fails if one of its pages throws, or
 * breaks its Content-Security-Policy.
 */
export function useBrowser(): TestBrowser {
  let browser: Browser | undefined;
  const faults: string[] = [];
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-background-networking'] });
  }, 180_000);
  afterEach(async () => {
    for (const context of browser?.contexts() ?? []) await context.close();
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());
  return {
    async open(options) {
      const page = await (await browser!.newContext(options)).newPage();
      page.on('pageerror', (error) => faults.push(error.message));
      page.on('console', (message) => {
        if (/Content.Security.Policy|Pattern attribute/.test(message.text()))
          faults.push(message.text());
      });
      return page;
    },
  };
}
