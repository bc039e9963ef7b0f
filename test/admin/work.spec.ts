import { MemoryCacheClient } from 'nestjs-immutable';
import { ScheduledChanges } from 'nestjs-immutable/task';
import { setTimeout as sleep } from 'node:timers/promises';
import { textOf } from '../pages/support/visitor.js';
import { useApp } from '../support/app.js';
import { oven, Recipe, usePeople, withAdmin } from './admin-app.js';

describe('tasks, scheduled changes and the registry', () => {
  const app = useApp('sqlite', withAdmin());
  const { admin, member } = usePeople(app);

  /** The test's own timeout ends the wait. */
  async function untilStatus(id: string, status: string): Promise<void> {
    const read = () => app.ai.system().run(() => app.nest.get(ScheduledChanges).get(id));
    while ((await read()).status !== status) await sleep(20);
  }

  it("shows why another's task failed, without its secrets, and retries it", async () => {
    const task = await member.ai.task.bake.new({ dish: '<u>pie</u>', apiKey: 'k-123' });
    await task.wait();
    const path = `/admin/tasks/${task.id}`;
    expect((await admin.get('/admin/tasks?status=failed')).text).toContain(path);
    expect((await admin.get('/admin/tasks?status=succeeded')).text).not.toContain(path);
    const page = await admin.get(path);
    expect(textOf(page)).toContain('No heat for <u>pie</u>');
    expect(page.text).not.toMatch(/<u>|k-123/);

    oven.broken = false;
    expect((await admin.post(`${path}/retry`)).status).toBe(303);
    expect((await task.wait()).status).toBe('succeeded');
    expect((await admin.post(`${path}/retry`)).status).toBe(409);
  });

  it('cancels a task', async () => {
    const task = await member.ai.task.bake.new({}, { at: '2999-01-01' });
    await admin.post(`/admin/tasks/${task.id}/cancel`);
    expect((await task.wait()).status).toBe('cancelled');
  });

  it('shows a scheduled change on the timeline until it is cancelled', async () => {
    const recipe = await member.ai.model(Recipe).create({ title: 'Summer' });
    const { id } = await recipe.schedule({ title: 'Winter' }, '2999-01-01');
    const timeline = async () =>
      textOf(await admin.get(`/admin/records/recipe/${recipe.id}/history`));
    expect(await timeline()).toContain('Winter');
    await admin.post(`/admin/scheduled/${id}/cancel`);
    await untilStatus(id, 'cancelled');
    expect(await timeline()).not.toContain('Winter');
  });

  it('retries a scheduled change that failed', async () => {
    const recipe = await member.ai.model(Recipe).create({ title: 'Early' });
    const { id, deleted } = await member.ai.transaction(async () => ({
      id: (await recipe.schedule({ title: 'Late' }, new Date())).id,
      deleted: await recipe.delete(),
    }));
    await untilStatus(id, 'failed');
    expect((await admin.get('/admin/scheduled')).text).toContain(`/admin/scheduled/${id}/retry`);
    await deleted.undelete();
    await admin.post(`/admin/scheduled/${id}/retry`);
    await untilStatus(id, 'succeeded');
    expect((await admin.call(`GET /recipe/${recipe.id}?current`)).body.data.title).toBe('Late');
  });

  it('lists each method with its binds and cache rule', async () => {
    app.core.module('pantryModule', { count: () => 1, audit: () => {} });
    app.core.after('pantryModule.count', 'pantryModule.audit');
    const cacheClient = Object.assign(new MemoryCacheClient(), { url: 'redis://:sesame@cache' });
    app.core.cache('pantryModule.count', { expire: 60, cacheClient });
    const text = textOf(await admin.get('/admin/registry?search=pantry'));
    expect(text).toContain('count after pantryModule.audit cache expires after 60 s');
    expect(text).not.toMatch(/recipeModel|sesame/);
  });
});
