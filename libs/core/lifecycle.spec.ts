import { Logger } from '@nestjs/common';
import { bootCore, latch, nextTurn } from '../../test/support/core-app.js';

describe('shutdown', () => {
  it('waits for detached work and what that starts, and only then closes connections', async () => {
    const [release, order] = [latch(), [] as string[]];
    const { app, core, runtime, alice } = await bootCore();
    core.module('aModule', { run() {}, slow: () => release.opened });
    core.afterDetach('aModule.run', 'aModule.slow');
    core.afterDetach('aModule.slow', async function () {
      await nextTurn();
      order.push(`done as ${runtime.ai.session.name as string}`);
    });
    runtime.hooks.close.push(() => order.push('closed'));
    await alice.module.a.run();
    const closing = app.close();
    await nextTurn();
    expect(order).toEqual([]);
    release.open();
    await closing;
    expect(order).toEqual(['done as alice', 'closed']);
  });

  it('gives up on hung work after shutdownTimeout', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
    const { app, core, alice } = await bootCore({ options: { shutdownTimeout: 0.02 } });
    core.module('aModule', { run() {} }).afterDetach('run', () => latch().opened);
    await alice.module.a.run();
    await app.close();
    expect(warn.mock.calls).toEqual([[expect.stringContaining('1 detached calls left')]]);
  });

  it('releases what was opened when the boot fails', async () => {
    const close = jest.fn();
    const booting = bootCore({
      prepare({ core, runtime }) {
        runtime.hooks.close.push(close);
        core.cache('missingModule.run');
      },
    });
    await expect(booting).rejects.toThrow('"missingModule.run" does not exist');
    expect(close).toHaveBeenCalledTimes(1);
  });
});
