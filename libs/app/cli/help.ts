export const HELP = `Usage: nestjs-immutable <command> <module> [options]

<module> is the compiled file that exports your root module, such as dist/app.module.js.

Commands:
  sync                   Create and extend tables to fit the models
    --plan               Print the steps, and take none
    --check              As --plan, and exit with 1 if the app could not start without them
    --exclusive          Older instances are gone, so existing columns may change
  verify                 Recompute every revision's id, chain and columns
    --checkpoint <file>  Also prove that nothing which the file covers has changed
    --schema             Instead, list the live records that today's validators refuse
  checkpoint             Summarise all revisions so far, as JSON
    --output <file>      Write a new file instead of standard output
  rebuild                Remake the current tables and search indexes from the revisions
  copy                   Copy all data into an empty database of any kind
    --to <url>           Its URL, as the option "database" takes it
  redact                 Remove values from past revisions, for good. Needs --model and --reason
    --id <id> --fields <a,b>   These fields of this record
    --deleted-before <time>    Or all data of the records that were deleted before then
    --plan               Count, and change nothing
    --checkpoint <file>  Verify it first, and write its successor: to --output, or beside it
  undo                   Take writes back, as one change set. Needs --reason
    --change-set-id <id>                 Those of a change set
    --model <name> --revision-id <id>    Or one revision
    --author-id <id> --from <time>       Or all by one account, with --to <time> and --model
    --skip-conflicts     Leave the values that others have changed since, and undo the rest
    --plan               Count, list the conflicts, and change nothing
  import [<file>]        Check CSV, JSON or JSON Lines, and then write it. Needs --model
    --table <name>       Read an ordinary table instead, with --from <url> of another database
    --key <column>       A unique column, by which a row updates its record
    --plan               Only check
    --reason <text>      Makes each batch a change set
    --map <column>=<property>, --ignore <column>   Both may be repeated
    --account-id <column>, --create-time <column>  Where each row's owner and time are
    --decimal point|comma, --date-order dmy|mdy, --encoding <name>,
    --delimiter <character>|tab, --header-row <n>, --format csv|json|jsonl
                         Settle what the file leaves open
  export [<file>]        Write the live records, hidden fields too. Needs --model
    --format csv|json|jsonl    By default as the file's name ends, or else jsonl
    --as-of <time>       As they were then
    --history            Every revision
  adopt-accounts         Bring over the accounts, logins and roles of immutable-app-auth
    --from <url>         Their database, if it is not the application's
    --plan               Report what would come, and keep nothing

Options:
  -m, --model <name>     The model. For verify, checkpoint and rebuild it may be repeated
  -e, --export <name>    The export that is the root module (default: AppModule, or the default)
  -q, --quiet            No progress on standard error
  -h, --help             Show this text

Exit codes:
  0  Done
  1  verify found problems, sync --check found steps, the source changed during a copy,
     import found bad rows, undo found conflicts, or adopt-accounts has remarks
  2  The command line is wrong
  3  The command could not run or finish`;
