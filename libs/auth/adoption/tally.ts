import type { AdoptionReport } from 'nestjs-immutable/model';

/** What an adoption has added, and what it has to say. */
export class Tally implements AdoptionReport {
  readonly added = { accounts: 0, logins: 0, roles: 0, rules: 0, grants: 0 };
  readonly problems: string[] = [];

  add(kind: keyof Tally['added']): void {
    this.added[kind]++;
  }

  refuse(problem: string): false {
    this.problems.push(problem);
    return false;
  }
}
