import { didYouMean } from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import { UsageError, type Flags } from './arguments.js';
import type { LoadedApp } from './load-app.js';
import type { Progress } from './progress.js';

export type { LoadedApp };

/** Resolves to whether all is well. Results go to standard output, and the rest to standard error. */
export type Command = (app: LoadedApp, flags: Flags, progress: Progress) => Promise<boolean>;

/** Those that `--model` names, or all. */
export function chosenModels({ models }: LoadedApp, { model }: Flags): RegisteredModel[] {
  const names = models.all.map(({ definition }) => definition.name);
  const unknown = model?.find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new UsageError(`--model ${unknown} is no model.${didYouMean(unknown, names)}`);
  return [...new Set(model ?? names)].map((name) => models.get(name));
}

export function theModel(app: LoadedApp, flags: Flags): RegisteredModel {
  return chosenModels(app, flags)[0];
}
