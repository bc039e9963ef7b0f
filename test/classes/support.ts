import { Logger } from '@nestjs/common';
import type { TestApp } from '../support/app.js';

/** Calls as one logged-in client, who owns what it creates. */
export function clientOf(app: TestApp) {
  const send = (request: string, body?: unknown, headers?) =>
    app.call(request, { as: 'ann', body, headers });
  return {
    send,
    /** The paths of a 400, or else the status. */
    verdict: async (request: string, body: unknown) => {
      const answer = await send(request, body);
      return answer.status === 400
        ? answer.body.data.errors.map(({ path }) => path)
        : answer.status;
    },
    /** What the latest revision holds, as server code sees it. */
    stored: async (model: string, id: string) => {
      const query = { where: { id }, current: true, one: true, required: true } as const;
      return (await app.ai.system().model(model).query(query)).data;
    },
  };
}

/** What the framework warns of during each test. */
export function useWarnings(): string[] {
  const warnings: string[] = [];
  let spy;
  beforeEach(() => {
    warnings.length = 0;
    spy = jest
      .spyOn(Logger.prototype, 'warn')
      .mockImplementation((text) => void warnings.push(text));
  });
  afterEach(() => spy.mockRestore());
  return warnings;
}
