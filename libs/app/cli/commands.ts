import { ConfigurationError, didYouMean } from 'nestjs-immutable/core';
import {
  ACCOUNT_ADOPTION,
  type AccountAdopter,
  type Checkpoint,
  type Model,
} from 'nestjs-immutable/model';
import { existsSync, writeFileSync } from 'node:fs';
import { UsageError, type CommandName, type Flags } from './arguments.js';
import { readCheckpoints } from './checkpoint-file.js';
import type { LoadedApp } from './load-app.js';
import type { Progress } from './progress.js';

/** Resolves to whether all is well. Results go to standard output, and the rest to standard error. */
type Command = (app: LoadedApp, flags: Flags, progress: Progress) => Promise<boolean>;

async function openModels(app: LoadedApp, { model }: Flags): Promise<Model[]> {
  const { modelNames, storage, runtime } = app;
  const unknown = model?.find((name) => !modelNames.includes(name));
  if (unknown !== undefined) {
    throw new UsageError(`--model ${unknown} is no model.${didYouMean(unknown, modelNames)}`);
  }
  await storage.openUnchanged();
  return [...new Set(model ?? modelNames)].map((name) => runtime.ai.system().model[name] as Model);
}

const sync: Command = async ({ storage }, { plan, check }, onProgress) => {
  const steps = await storage.plan();
  for (const step of steps) console.log(step);
  if (plan || check) {
    if (steps.length === 0) console.log('-- The database fits the models.');
    return !check || steps.length === 0;
  }
  // Also with no steps: a sync fills new columns on the rows that older instances have written.
  await storage.sync({ onProgress });
  console.log('-- The database fits the models.');
  return true;
};

const verify: Command = async (app, flags, progress) => {
  const checkpoints = flags.checkpoint ? readCheckpoints(flags.checkpoint) : undefined;
  const models = await openModels(app, flags);
  let valid = true;
  for (const name of flags.model ? [] : (checkpoints?.keys() ?? [])) {
    if (app.modelNames.includes(name)) continue;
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
  const { added, problems } = await adopter.adopt(await app.storage.originalTables(from), {
    plan,
    onProgress: (table, rows) => progress(table, rows, 'rows'),
  });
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
  'adopt-accounts': adoptAccounts,
};
