import { ConfigurationError } from 'nestjs-immutable/core';
import {
  ACCOUNT_ADOPTION,
  OriginalTables,
  type AccountAdopter,
  type Checkpoint,
  type Model,
} from 'nestjs-immutable/model';
import { existsSync, writeFileSync } from 'node:fs';
import type { CommandName, Flags } from './arguments.js';
import { readCheckpoints } from './checkpoint-file.js';
import { chosenModels, type Command, type LoadedApp } from './command.js';
import { redact } from './redact-command.js';
import { exportRows } from './transfer/export-command.js';
import { importRows } from './transfer/import-command.js';
import { undo } from './undo-command.js';

async function openModels(app: LoadedApp, flags: Flags): Promise<Model[]> {
  const models = chosenModels(app, flags);
  await app.storage.openUnchanged();
  return models.map(({ declared }) => app.runtime.ai.system().model(declared) as Model);
}

const sync: Command = async ({ storage }, { plan, check, exclusive }, onProgress) => {
  const steps = await storage.steps(exclusive);
  for (const { description } of steps) console.log(description);
  if (plan || check) {
    const fits = steps.every(({ optional }) => optional);
    if (fits && steps.length > 0) console.log('-- These steps are only for speed.');
    if (fits) console.log('-- The database fits the models.');
    return !check || fits;
  }
  // Also with no steps: a sync fills new columns on the rows that older instances have written.
  await storage.sync({ onProgress, exclusive });
  console.log('-- The database fits the models.');
  return true;
};

/** Works before the release has synced, which is when a team wants to know. */
const verifySchema: Command = async (app, flags, progress) => {
  let valid = true;
  for (const model of chosenModels(app, flags)) {
    const { name } = model.definition;
    let [revisions, refused] = [0, 0];
    for await (const batch of app.storage.scanAsItIs(model)) {
      for (const row of batch) {
        const refusal = await app.runtime.ai.system().run(() => model.operations.refusalOf(row));
        if (refusal) console.log(`${name}: schema: Revision ${row.meta.id} ${refusal}`);
        if (refusal) refused++;
      }
      progress(name, (revisions += batch.length));
    }
    console.log(
      `${name}: ${refused === 0 ? 'all live records fit the schema' : `${refused} live records DO NOT FIT the schema`}`,
    );
    valid &&= refused === 0;
  }
  return valid;
};

const verify: Command = async (app, flags, progress) => {
  if (flags.schema) return verifySchema(app, flags, progress);
  const checkpoints = flags.checkpoint ? readCheckpoints(flags.checkpoint) : undefined;
  const models = await openModels(app, flags);
  let valid = true;
  for (const name of flags.model ? [] : (checkpoints?.keys() ?? [])) {
    if (app.models.find(name)) continue;
    console.log(`${name}: checkpoint: It covers this model, which the application does not have`);
    valid = false;
  }
  for (const model of models) {
    const { name } = model;
    const checkpoint = checkpoints?.get(name);
    const result = await model.verify({
      checkpoint,
      onProgress: (revisions) => progress(name, revisions),
      onProblem: ({ kind, message }) => console.log(`${name}: ${kind}: ${message}`),
    });
    const remarks = [`${result.revisions} revisions`];
    if (!result.valid) remarks.push(`${result.problemCount} problems`);
    if (result.unverifiableCount > 0) {
      remarks.push(`${result.unverifiableCount} adopted ids cannot be recomputed`);
    }
    for (const id of result.redacted) console.log(`${name}: redacted: Revision ${id}`);
    if (result.redactedCount > 0) remarks.push(`${result.redactedCount} redacted`);
    if (checkpoints && !checkpoint) remarks.push('not in the checkpoint');
    console.log(`${name}: ${result.valid ? 'valid' : 'NOT VALID'} (${remarks.join(', ')})`);
    valid &&= result.valid;
  }
  return valid;
};

const checkpoint: Command = async (app, flags, progress) => {
  const { output } = flags;
  // The old file may be the only evidence of what the database used to hold.
  if (output && existsSync(output)) {
    throw new ConfigurationError(`--output ${output} exists. A checkpoint is never overwritten.`);
  }
  const taken: Checkpoint[] = [];
  for (const model of await openModels(app, flags)) {
    taken.push(await model.checkpoint({ onProgress: (done) => progress(model.name, done) }));
  }
  const json = JSON.stringify(taken, undefined, 2);
  if (output) writeFileSync(output, `${json}\n`, { flag: 'wx' });
  else console.log(json);
  return true;
};

const rebuild: Command = async (app, flags, progress) => {
  for (const model of await openModels(app, flags)) {
    await model.rebuild({ onProgress: (done) => progress(model.name, done) });
    console.log(`${model.name}: rebuilt`);
  }
  return true;
};

const copy: Command = async ({ storage }, { to }, progress) => {
  const { models, leftBehind } = await storage.copyTo(to!, (stage, rows) =>
    progress(stage, rows, 'rows'),
  );
  for (const { name, revisions, missed } of models) {
    const late = missed === 0 ? '' : `; NOT COPIED: ${missed} that were written meanwhile`;
    console.log(`${name}: ${revisions} revisions copied${late}`);
  }
  for (const part of leftBehind)
    console.log(`Not copied, as the application does not declare it: ${part}`);
  return models.every(({ missed }) => missed === 0);
};

const adoptAccounts: Command = async (app, { from, plan }, progress) => {
  const adopter = app.provided<AccountAdopter>(ACCOUNT_ADOPTION, 'ImmutableAuthModule');
  await app.storage.openUnchanged();
  const { added, problems } = await adopter.adopt(
    new OriginalTables(await app.storage.source(from)),
    {
      plan,
      onProgress: (table, rows) => progress(table, rows, 'rows'),
    },
  );
  for (const problem of problems) console.log(problem);
  const counts = Object.entries(added).map(([kind, count]) => `${count} ${kind}`);
  console.log(`${plan ? 'Would add' : 'Added'} ${counts.join(', ')}.`);
  return problems.length === 0;
};

export const COMMANDS: Record<CommandName, Command> = {
  sync,
  verify,
  checkpoint,
  rebuild,
  copy,
  redact,
  undo,
  import: importRows,
  export: exportRows,
  'adopt-accounts': adoptAccounts,
};
