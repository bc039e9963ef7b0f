import { ConfigurationError } from 'nestjs-immutable/core';
import type { Checkpoint } from 'nestjs-immutable/model';
import { existsSync, writeFileSync } from 'node:fs';
import type { Flags } from './arguments.js';
import { readCheckpoints } from './checkpoint-file.js';
import { theModel, type Command, type LoadedApp } from './command.js';

const LIMITS = `What this no longer proves: the ids of these revisions cannot be recomputed, so only the log
vouches for what remains of their data, and a checkpoint of format 1 no longer verifies.
A value that can be guessed can still be tested against the id. Backups, database logs and
method caches keep what they hold.`;

/** New checkpoints for those in the file, or undefined if one of those does not hold. */
async function successorsOf(
  { models }: LoadedApp,
  file: string,
): Promise<Checkpoint[] | undefined> {
  const successors: Checkpoint[] = [];
  for (const [name, checkpoint] of readCheckpoints(file)) {
    const { operations } = models.get(name, '--checkpoint');
    // Taken first, so that whatever it covers of the old one is verified afterwards.
    successors.push(await operations.checkpoint(undefined));
    const { valid } = await operations.verify({
      checkpoint,
      onProblem: ({ kind, message }) => console.log(`${name}: ${kind}: ${message}`),
    });
    if (!valid) return undefined;
  }
  return successors;
}

/** The old file may be the only evidence of what the database used to hold, so it stays. */
function successorFile({ checkpoint, output }: Flags): string {
  const file = output ?? checkpoint!.replace(/(?:\.json)?$/i, '.successor.json');
  if (existsSync(file))
    throw new ConfigurationError(`${file} exists. Name a new file with --output.`);
  return file;
}

export const redact: Command = async (app, flags) => {
  const { name } = theModel(app, flags).definition;
  await app.storage.openUnchanged();
  const request = {
    model: name,
    id: flags.id,
    fields: flags.fields?.flatMap((list) => list.split(',').map((field) => field.trim())),
    deletedBefore: flags['deleted-before'],
    reason: flags.reason ?? 'a plan',
  };
  let result = await app.storage.redact({ ...request, plan: true });
  if (flags.checkpoint) {
    const file = successorFile(flags);
    const successors = await successorsOf(app, flags.checkpoint);
    if (!successors) console.log('The checkpoint does not verify. Nothing was redacted.');
    if (!successors) return false;
    if (!flags.plan)
      writeFileSync(file, `${JSON.stringify(successors, undefined, 2)}\n`, { flag: 'wx' });
    console.log(
      `The checkpoint verifies. Its successor ${flags.plan ? 'would be' : 'is'} in ${file}.`,
    );
  }
  if (!flags.plan) result = await app.storage.redact(request);
  console.log(
    `${name}: ${flags.plan ? 'would redact' : 'redacted'} ${result.revisions} revisions of ${result.records} records`,
  );
  if (flags.fields) console.log('What the live revision holds stays. Check that it is clean.');
  if (flags.plan) console.log(LIMITS);
  return true;
};
