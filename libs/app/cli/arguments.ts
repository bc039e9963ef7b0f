import { didYouMean, parseTime } from 'nestjs-immutable/core';
import { parseArgs } from 'node:util';

const OPTIONS = {
  plan: { type: 'boolean' },
  check: { type: 'boolean' },
  checkpoint: { type: 'string' },
  output: { type: 'string' },
  to: { type: 'string' },
  from: { type: 'string' },
  exclusive: { type: 'boolean' },
  schema: { type: 'boolean' },
  id: { type: 'string' },
  fields: { type: 'string', multiple: true },
  'deleted-before': { type: 'string' },
  reason: { type: 'string' },
  input: { type: 'string' },
  table: { type: 'string' },
  key: { type: 'string' },
  map: { type: 'string', multiple: true },
  ignore: { type: 'string', multiple: true },
  'account-id': { type: 'string' },
  'create-time': { type: 'string' },
  decimal: { type: 'string' },
  'date-order': { type: 'string' },
  encoding: { type: 'string' },
  delimiter: { type: 'string' },
  'header-row': { type: 'string' },
  format: { type: 'string' },
  'as-of': { type: 'string' },
  'change-set-id': { type: 'string' },
  'revision-id': { type: 'string' },
  'author-id': { type: 'string' },
  'skip-conflicts': { type: 'boolean' },
  history: { type: 'boolean' },
  model: { type: 'string', short: 'm', multiple: true },
  export: { type: 'string', short: 'e' },
  quiet: { type: 'boolean', short: 'q' },
  help: { type: 'boolean', short: 'h' },
} as const;

const OWN_OPTIONS = {
  sync: ['plan', 'check', 'exclusive'],
  verify: ['model', 'checkpoint', 'schema'],
  checkpoint: ['model', 'output'],
  rebuild: ['model'],
  copy: ['to'],
  redact: ['model', 'id', 'fields', 'deleted-before', 'reason', 'plan', 'checkpoint', 'output'],
  import: [
    'model',
    'input',
    'table',
    'from',
    'key',
    'plan',
    'map',
    'ignore',
    'account-id',
    'create-time',
  ].concat(['decimal', 'date-order', 'encoding', 'delimiter', 'header-row', 'format', 'reason']),
  export: ['model', 'output', 'format', 'as-of', 'history'],
  undo: ['change-set-id', 'model', 'revision-id', 'author-id', 'from', 'to'].concat([
    'reason',
    'skip-conflicts',
    'plan',
  ]),
  'adopt-accounts': ['from', 'plan'],
};

/** The option that a command's second file stands for. */
const SECOND_FILE: Partial<Record<CommandName, 'input' | 'output'>> = {
  import: 'input',
  export: 'output',
};

const VALUES: Record<string, [RegExp, string]> = {
  decimal: [/^(?:point|comma|[.,])$/, 'point or comma'],
  'date-order': [/^(?:dmy|mdy)$/, 'dmy or mdy'],
  format: [/^(?:csv|json|jsonl)$/, 'csv, json or jsonl'],
  delimiter: [/^(?:tab|\\t|[^"\r\n])$/, 'one character, or tab'],
  'header-row': [/^[1-9]\d{0,2}$/, 'a number from 1 to 999'],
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

/** What is wrong with options that are each right by themselves. */
function complaintAbout(command: CommandName, flags: Flags): string | false {
  if (['redact', 'import', 'export'].includes(command) && flags.model?.length !== 1)
    return 'needs one --model';
  switch (command) {
    case 'verify':
      return !!flags.schema && !!flags.checkpoint && 'takes --schema or --checkpoint, not both';
    case 'import':
      if (flags.from && !flags.table) return 'takes --from only with --table';
      return !flags.input === !flags.table && 'needs a file to read, or else --table';
    case 'redact':
      if (!flags.reason && !flags.plan) return 'needs --reason';
      if (flags.output && !flags.checkpoint) return 'takes --output only with --checkpoint';
      return (
        (flags['deleted-before'] ? !!(flags.id ?? flags.fields) : !flags.id || !flags.fields) &&
        'needs --id and --fields, or else --deleted-before'
      );
    case 'undo':
      if (!flags.reason && !flags.plan) return 'needs --reason';
      if ([flags.from, flags.to].some((time) => time && !parseTime(time)))
        return 'takes times such as 2031-03-01T12:00:00Z';
      if ((flags.model?.length ?? 0) > 1) return 'takes one --model';
      return (
        ![
          flags['change-set-id'] &&
            !(flags.model ?? flags['revision-id'] ?? flags['author-id'] ?? flags.from ?? flags.to),
          flags['revision-id'] &&
            flags.model &&
            !(flags['change-set-id'] ?? flags['author-id'] ?? flags.from ?? flags.to),
          flags['author-id'] && flags.from && !(flags['change-set-id'] ?? flags['revision-id']),
        ].some(Boolean) &&
        'needs --change-set-id; or --model and --revision-id; or --author-id and --from'
      );
    default:
      return false;
  }
}

export function readArguments(args: string[]): Invocation | 'help' {
  const { values: flags, positionals } = parse(args);
  if (flags.help) return 'help';
  const [name, file, ...others] = positionals;
  if (name === undefined) throw new UsageError('Give a command.');
  if (!Object.hasOwn(OWN_OPTIONS, name)) {
    const hint = didYouMean(name, Object.keys(OWN_OPTIONS));
    throw new UsageError(`There is no command "${name}".${hint}`);
  }
  const command = name as CommandName;
  if (!file) throw new UsageError(`${command} needs the file that exports your root module.`);
  const second = SECOND_FILE[command];
  if (second && flags[second] === undefined && others.length > 0) flags[second] = others.shift();
  const [extra] = others;
  if (extra !== undefined) throw new UsageError(`${command} takes one file, not also "${extra}".`);
  for (const [flag, value] of Object.entries(flags)) {
    if (![...OWN_OPTIONS[command], 'export', 'quiet'].includes(flag)) {
      throw new UsageError(`${command} has no option --${flag}.`);
    }
    // An unset shell variable must not turn a check against a checkpoint into one without.
    if (value === '') throw new UsageError(`--${flag} needs a value.`);
    const [pattern, expected] = VALUES[flag] ?? [];
    if (pattern?.test(String(value)) === false)
      throw new UsageError(`--${flag} takes ${expected}.`);
  }
  const complaint = complaintAbout(command, flags);
  if (complaint) throw new UsageError(`${command} ${complaint}.`);
  // The text is not repeated, because it may hold a password.
  if (command === 'copy' && !/^(?:[a-z]+:\/\/|sqlite:(?!:memory:))./.test(flags.to ?? '')) {
    throw new UsageError('copy needs --to, with the URL of a server or sqlite:<file>.');
  }
  return { command, file, flags };
}
