import { Optional } from '@nestjs/common';
import { Runtime } from 'nestjs-immutable/core';
import { labelOf, shortId, shown, shownTime, type View } from 'nestjs-immutable/pages';
import { ImmutableTasks, type TaskInfo } from 'nestjs-immutable/task';
import { AccountDirectory } from '../people/account-directory.js';
import { attempt, goTo, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { listControls, listQuery, requireTaskModule } from './work-list.js';

const SHOWN_REVISIONS = 50;

function summaryOf(task: TaskInfo): object {
  const { id, taskName, status, steps, step, cancelling } = task;
  return {
    id,
    name: labelOf(taskName),
    shortId: shortId(id),
    status,
    cancelling,
    progress: `${steps.filter((one) => one.status === 'done').length} of ${steps.length}`,
    method: steps[step]?.method,
    created: { time: shownTime(task.createTime) },
    updated: { time: shownTime(task.updateTime) },
    due: status === 'pending' && { time: shownTime(task.nextRunTime) },
  };
}

@AdminSection()
export class TaskPages {
  constructor(
    private readonly directory: AccountDirectory,
    private readonly runtime: Runtime,
    @Optional() private readonly tasks?: ImmutableTasks,
  ) {}

  @AdminPage('get', '/tasks')
  async list(visit: AdminVisit): Outcome {
    const page = await requireTaskModule(this.tasks).list(listQuery(visit));
    const data = { ...listControls(visit, page), tasks: page.records.map(summaryOf) };
    return { template: 'admin/tasks', title: 'Tasks', data };
  }

  @AdminPage('get', '/tasks/:id')
  async show({ request, base }: AdminVisit): Promise<View> {
    const revisions = await requireTaskModule(this.tasks).history(request.params.id);
    const [task] = revisions;
    const { status, error, reverseError, lastError } = task;
    const failures = [
      { title: 'The task failed', failure: error },
      { title: 'Its reversal failed', failure: reverseError },
      { title: 'The latest failure', failure: error || reverseError ? undefined : lastError },
    ];
    const data = {
      ...summaryOf(task),
      path: `${base}/tasks/${task.id}`,
      creator: { text: await this.directory.nameOf(task.accountId) },
      steps: task.steps,
      failures: failures.filter(({ failure }) => failure),
      // A task's data has no schema, so what the logs treat as secret is left out here too.
      values: shown(this.runtime.log.redactor.redact(task.data)),
      mayRetry: status === 'failed',
      mayCancel: (status === 'pending' || status === 'running') && !task.cancelling,
      revisions: revisions.slice(0, SHOWN_REVISIONS).map(summaryOf),
    };
    const title = `${labelOf(task.taskName)} ${shortId(task.id)}`;
    return {
      template: 'admin/task',
      title,
      trail: [{ href: `${base}/tasks`, title: 'Tasks' }],
      data,
    };
  }

  @AdminPage('post', '/tasks/:id/retry')
  retry(visit: AdminVisit): Outcome {
    return this.change(visit, 'retry');
  }

  @AdminPage('post', '/tasks/:id/cancel')
  cancel(visit: AdminVisit): Outcome {
    return this.change(visit, 'cancel');
  }

  private change(visit: AdminVisit, action: 'retry' | 'cancel'): Outcome {
    const tasks = requireTaskModule(this.tasks);
    return attempt(
      async () => goTo(`${visit.base}/tasks/${(await tasks[action](visit.request.params.id)).id}`),
      () => this.show(visit),
    );
  }
}
