import { didYouMean } from 'nestjs-immutable/core';
import { parseArgs } from 'node:util';

export const HELP = `Usage: nestjs-immutable <command> <module> [options]

<module> is the compiled file that exports your root module, such as dist/app.module.js.

Commands:
  sync                   Create and extend tables to fit the models
    --plan               Print the steps, and take none
    --check              As --plan, and exit with 1 if there are any
  verify                 Recompute every revision's id, chain and columns
    --checkpoint <file>  Also prove that nothing which the file covers has changed
  checkpoint             Summarise all revisions so far, as JSON
    --output <file>      Write a new file instead of standard output
  rebuild                Remake the current tables and search indexes from the revisions
  copy                   Copy all data into an empty database of any kind
    --to <url>           Its URL, as the option "database" takes it
  adopt-accounts         Bring over the accounts, logins and roles of immutable-app-auth
    --from <url>         Their database, if it is not the application's
    --plan               Report what would come, and keep nothing

Options:
  -m, --model <name>     Only this model; may be repeated (verify, checkpoint, rebuild)
  -e, --export <name>    The export that is the root module (default: AppModule, or the default)
  -q, --quiet            No progress on standard error
  -h, --help             Show this text

Exit codes:
  0  Done
  1  verify found problems, sync --check found steps, the source changed during a copy,
     or adopt-accounts has remarks
  2  The command line is wrong
  3  The command could not run or finish`;

const OPTIONS = {
  plan: { type: 'boolean' },
  check: { type: 'boolean' },
  checkpoint: { type: 'string' },
  output: { type: 'string' },
  to: { type: 'string' },
  from: { type: 'string' },
  model: { type: 'string', short: 'm', multiple: true },
  export: { type: 'string', short: 'e' },
  quiet: { type: 'boolean', short: 'q' },
  help: { type: 'boolean', short: 'h' },
} as const;

const OWN_OPTIONS = {
  sync: ['plan', 'check'],
  verify: ['model', 'checkpoint'],
  checkpoint: ['model', 'output'],
  rebuild: ['model'],
  copy: ['to'],
  'adopt-accounts': ['from', 'plan'],
};

type Parsed = ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>>;
export type CommandName = keyof typeof OWN_OPTIONS;
export type Flags = Parsed['values'];

export interface Invocation {
  command: CommandName;
  file: string;
  flags: Flags;
}

export class UsageError extends Error {}

function parse(args: string[]): Parsed {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (cause) {
    throw new UsageError((cause as Error).message, { cause });
  }
}

export function readArguments(args: string[]): Invocation | 'help' {
  const { values: flags, positionals } = parse(args);
  if (flags.help) return 'help';
  const [name, file, extra] = positionals;
  if (name === undefined) throw new UsageError('Give a command.');
  if (!Object.hasOwn(OWN_OPTIONS, name)) {
    const hint = didYouMean(name, Object.keys(OWN_OPTIONS));
    throw new UsageError(`There is no command "${name}".${hint}`);
  }
  const command = name as CommandName;
  if (!file) throw new UsageError(`${command} needs the file that exports your root module.`);
  if (extra !== undefined) throw new UsageError(`${command} takes one file, not also "${extra}".`);
  for (const [flag, value] of Object.entries(flags)) {
    if (![...OWN_OPTIONS[command], 'export', 'quiet'].includes(flag)) {
      throw new UsageError(`${command} has no option --${flag}.`);
    }
    // An unset shell variable must not turn a check against a checkpoint into one without.
    if (value === '') throw new UsageError(`--${flag} needs a value.`);
  }
  // The text is not repeated, because it may hold a password.
  if (command === 'copy' && !/^(?:[a-z]+:\/\/|sqlite:(?!:memory:))./.test(flags.to ?? '')) {
    throw new UsageError('copy needs --to, with the URL of a server or sqlite:<file>.');
  }
  return { command, file, flags };
}
