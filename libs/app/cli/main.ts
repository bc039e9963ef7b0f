#!/usr/bin/env node
import { ConfigurationError, HttpError } from 'nestjs-immutable/core';
import { messageOf, UnavailableError } from 'nestjs-immutable/model';
import { readArguments, UsageError, type Invocation } from './arguments.js';
import { COMMANDS } from './commands.js';
import { HELP } from './help.js';
import { loadApp } from './load-app.js';
import { progressLines } from './progress.js';

const EXIT = { done: 0, finding: 1, usage: 2, failed: 3 };

async function run({ command, file, flags }: Invocation): Promise<boolean> {
  const app = await loadApp(file, flags.export);
  const progress = progressLines((line) => flags.quiet || console.error(line));
  try {
    return await COMMANDS[command](app, flags, progress);
  } finally {
    await app.close();
  }
}

function report(error: unknown): number {
  if (error instanceof UsageError) {
    console.error(`${error.message}\nSee nestjs-immutable --help.`);
    return EXIT.usage;
  }
  const cause = error instanceof UnavailableError && (error.cause as Error | undefined);
  if (cause) console.error(`${error.message}: ${messageOf(cause)}`);
  else
    console.error(
      error instanceof ConfigurationError || error instanceof HttpError ? error.message : error,
    );
  return EXIT.failed;
}

async function main(args: string[]): Promise<number> {
  const invocation = readArguments(args);
  if (invocation !== 'help') return (await run(invocation)) ? EXIT.done : EXIT.finding;
  console.log(HELP);
  return EXIT.done;
}

// Node's own code for a crash is 1, which would read as a finding.
process.on('uncaughtException', (error) => process.exit(report(error)));
const code = await main(process.argv.slice(2)).catch(report);
// The app's providers may hold sockets or timers, so the process would not end by itself.
for (const stream of [process.stdout, process.stderr]) {
  await new Promise((flushed) => stream.write('', flushed));
}
process.exit(code);
