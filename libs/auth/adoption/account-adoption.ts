import { Injectable } from '@nestjs/common';
import { ConfigurationError, ImmutableAI } from 'nestjs-immutable/core';
import {
  ImmutableStorage,
  type AccountAdopter,
  type AdoptionReport,
  type OriginalRow,
  type OriginalTables,
} from 'nestjs-immutable/model';
import { AccountStore } from '../accounts/account-store.js';
import { ChangeSignals } from '../change-signals.js';
import { MODELS } from '../models.js';
import { RoleStore } from '../roles/role-store.js';
import { RuleLoader } from '../roles/rule-loader.js';
import { AuthStore } from '../store.js';
import { AdoptedLogins } from './adopted-logins.js';
import { AdoptedRoles } from './adopted-roles.js';
import { Tally } from './tally.js';

/** The tables of immutable-app-auth that are read, each with the id columns that it must have. */
const TABLES = {
  account: ['accountId'],
  auth: ['authAccountId'],
  role: ['roleId'],
  access: ['accessId'],
  roleAccess: ['roleOriginalId', 'accessOriginalId'],
  roleAccount: ['roleOriginalId', 'roleAccountAccountId'],
} as const;

type Table = keyof typeof TABLES;
type RowOf<T extends Table> = OriginalRow<(typeof TABLES)[T][number]>;
type Pass = <T extends Table>(table: T, take: (row: RowOf<T>) => unknown) => Promise<void>;

const ROLL_BACK = new Error('A plan changes nothing');

/** What `nestjs-immutable adopt-accounts` does. */
@Injectable()
export class AccountAdoption implements AccountAdopter {
  constructor(
    private readonly ai: ImmutableAI,
    private readonly storage: ImmutableStorage,
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly roles: RoleStore,
    private readonly loader: RuleLoader,
    private readonly logins: AdoptedLogins,
    private readonly signals: ChangeSignals,
  ) {}

  async adopt(
    source: OriginalTables,
    { plan, onProgress }: Parameters<AccountAdopter['adopt']>[1],
  ): Promise<AdoptionReport> {
    const columns = await this.survey(source);
    const pass: Pass = async (table, take) => {
      let done = 0;
      for await (const batch of source.live(table, columns[table], TABLES[table])) {
        await this.signals.change(['rules', 'sessions'], async () => {
          for (const row of batch) await take(row);
        });
        onProgress?.(table, (done += batch.length));
      }
    };
    const tally = new Tally();
    if (!plan) await this.storage.markAdopted(MODELS.account.name);
    await this.ai.system().run(async () => {
      if (!plan) return this.run(pass, tally);
      await this.store
        .transaction(() => this.run(pass, tally).then(() => Promise.reject(ROLL_BACK)))
        .catch((error: unknown) => error === ROLL_BACK || Promise.reject(error as Error));
    });
    return tally;
  }

  private async run(pass: Pass, tally: Tally): Promise<void> {
    const { logins } = this;
    const roles = new AdoptedRoles(this.store, this.roles, this.accounts, this.loader, tally);
    await this.accounts.followSecret();
    await this.roles.createBuiltIn();
    await pass('auth', (row) => this.once(row, () => logins.login(row, tally)));
    await pass('account', (row) => logins.account(row.originalId, row.createTime, tally));
    await pass('role', (row) => {
      roles.noteRole(row);
      return this.once(row, () => roles.role(row));
    });
    await pass('access', (row) => roles.noteRule(row));
    await pass('roleAccess', (row) => this.once(row, () => roles.rule(row)));
    await pass('roleAccount', (row) => this.once(row, () => roles.grant(row)));
  }

  /** So that a second run does not bring back what has been removed here since the first. */
  private async once(row: OriginalRow, take: () => Promise<boolean>): Promise<void> {
    const key = `auth:adopted:${row.originalId}`;
    const { entries } = this.store;
    if ((await entries.get(key)) === undefined && (await take())) await entries.set(key, '');
  }

  private async survey(source: OriginalTables): Promise<Record<Table, string[]>> {
    const found: Record<string, string[]> = {};
    for (const [table, needed] of Object.entries(TABLES)) {
      found[table] = (await source.columnsOf(table)) ?? [];
      const missing = needed.find((column) => !found[table].includes(column));
      if (!missing) continue;
      throw new ConfigurationError(
        `The database has no table "${table}" of immutable-app-auth, with the column ${missing}. If that app has a database of its own, give its URL with --from.`,
      );
    }
    return found;
  }
}
