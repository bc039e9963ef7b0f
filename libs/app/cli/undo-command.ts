import { HttpError } from 'nestjs-immutable/core';
import { UNDO_COMMAND, type UndoCommand } from 'nestjs-immutable/model';
import { theModel, type Command } from './command.js';

export const undo: Command = async (app, flags, progress) => {
  const undoer = app.provided<UndoCommand>(UNDO_COMMAND, 'ImmutableChangeSetModule');
  const request = {
    changeSetId: flags['change-set-id'],
    model: flags.model && theModel(app, flags).definition.name,
    revisionId: flags['revision-id'],
    authorId: flags['author-id'],
    from: flags.from,
    to: flags.to,
    reason: flags.reason,
    skipConflicts: flags['skip-conflicts'],
    preview: flags.plan,
  };
  await app.start();
  let hasConflicts = false;
  try {
    const { id, records, conflicts } = await undoer.run(request, {
      left(kind, { model, originalId, path }) {
        hasConflicts ||= kind === 'conflict';
        console.log(`${model} ${originalId} ${JSON.stringify(path)}: ${kind}`);
      },
      progress: (stage, done) => progress(stage, done, 'records'),
    });
    const what = `${records} records, with ${conflicts} conflicts`;
    console.log(
      flags.plan
        ? `Would undo the writes to ${what}.`
        : id
          ? `Undid the writes to ${what}, as change set ${id}.`
          : `Found nothing to undo, and ${conflicts} conflicts.`,
    );
    return conflicts === 0 || request.skipConflicts === true;
  } catch (error) {
    if (!(hasConflicts && error instanceof HttpError && error.getStatus() === 409)) throw error;
    console.log('Nothing was written. With --skip-conflicts, the rest is undone.');
    return false;
  }
};
