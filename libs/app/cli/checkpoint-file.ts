import { ConfigurationError, isObject, toArray } from 'nestjs-immutable/core';
import type { Checkpoint } from 'nestjs-immutable/model';
import { readFileSync } from 'node:fs';

function isCheckpoint(value: unknown): value is Checkpoint {
  if (!isObject(value)) return false;
  const { model, digest, through, revisions, gaps } = value;
  const isRange = (gap: unknown): boolean => Array.isArray(gap) && gap.length === 2;
  return (
    [model, digest].every((text) => typeof text === 'string') &&
    [through, revisions].every(Number.isInteger) &&
    Array.isArray(gaps) &&
    gaps.every(isRange)
  );
}

/** Reads what the `checkpoint` command wrote, or one result of `model.checkpoint()`. */
export function readCheckpoints(file: string): Map<string, Checkpoint> {
  const refuse = (reason: string): never => {
    throw new ConfigurationError(`--checkpoint ${file} cannot be used: ${reason}`);
  };
  let items: readonly unknown[] = [];
  try {
    const bytes = readFileSync(file);
    // Windows PowerShell writes redirected output as UTF-16. The decoder drops a byte-order mark.
    items = toArray(
      JSON.parse(new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes)),
    );
  } catch (error) {
    refuse((error as Error).message);
  }
  if (items.length === 0 || !items.every(isCheckpoint)) return refuse('it is not a checkpoint.');
  const byModel = new Map(items.map((checkpoint) => [checkpoint.model, checkpoint]));
  return byModel.size === items.length ? byModel : refuse('it names a model twice.');
}
