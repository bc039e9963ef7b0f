import { IsBoolean, IsDateString, IsInt, IsOptional, IsString } from 'class-validator';
import {
  Hidden,
  ImmutableModel,
  Indexed,
  ReadOnly,
  Reference,
  Searchable,
  defineModel,
} from 'nestjs-immutable';
import {
  startTestApp,
  type Answer,
  type AppSetup,
  type CallOptions,
  type TestApp,
} from '../support/app.js';
import type { Dialect } from '../support/databases.js';

const secretsAreOwn = ['list', 'read'].flatMap((action) => [
  `${action}:secret:any:0`,
  `${action}:secret:own:1`,
]);
const common = { states: { secret: { secret: true } }, accessControlRules: secretsAreOwn };

@ImmutableModel(common)
export class Maker {
  @Indexed({ fold: true }) @Searchable({ fold: true }) @IsOptional() @IsString() name?: string;
  @Searchable() @IsOptional() @IsString() motto?: string;
  @Indexed() @IsOptional() @IsBoolean() secret?: boolean;
  @Hidden() @Indexed() @IsOptional() @IsInt() rating?: number;
}

@ImmutableModel({
  ...common,
  skipUnchanged: true,
  relations: {
    owner: { model: 'profile', column: 'accountId', targetColumn: 'accountId' },
    shelf: { via: 'placement' },
  },
})
export class Toy {
  @Indexed() @IsString() name!: string;
  @Indexed() @IsOptional() @IsString({ each: true }) tags?: string[];
  @Indexed() @IsOptional() @IsInt({ each: true }) ages?: number[];
  @Indexed('decimal') @IsOptional() @IsString() price?: string;
  @Indexed() @IsOptional() @IsInt() units?: number;
  @Indexed('time') @IsOptional() @IsDateString() sold?: string;
  @Indexed() @IsOptional() @IsBoolean() secret?: boolean;
  @Hidden() @Indexed() @IsOptional() @IsInt() cost?: number;
  @ReadOnly() @IsOptional() @IsString() code?: string;
  @Reference(() => Maker, { inverse: 'toys' }) makerOriginalId?: string;
}

// With ids as text, so that joins meet both spellings.
const profile = defineModel({ name: 'profile', columns: { nick: 'string' }, binaryIds: false });
const shelf = defineModel({ name: 'shelf', columns: { label: 'string' }, binaryIds: false });
const placement = defineModel({
  name: 'placement',
  columns: { toyOriginalId: 'string', shelfOriginalId: 'id' },
  accessControlRules: ['0'],
});

export interface Shop extends Omit<TestApp, 'call'> {
  call: (request: string, options?: CallOptions) => Promise<Answer>;
  /** The models as Ann, who owns everything. */
  ann: any;
  bob: any;
  get: (path: string, as?: string) => Promise<any>;
}

/** A new, empty shop for each test. */
export function useShop(dialect: Dialect) {
  let open: TestApp | undefined;
  afterEach(() => open?.close());
  return async ({ toy = {}, ...setup }: AppSetup & { toy?: object } = {}): Promise<Shop> => {
    const app = (open = await startTestApp(dialect, {
      models: [profile, shelf, placement],
      routes: [
        { model: Maker, with: ['toys'] },
        { model: Toy, with: ['maker', 'shelf'], aggregate: true, ...toy },
      ],
      ...setup,
    }));
    const [ann, bob] = ['ann', 'bob'].map((accountId) => app.ai.as({ accountId }).model);
    return {
      ...app,
      ann,
      bob,
      get: async (path, as = 'bob') => (await app.call(`GET ${path}`, { as })).body,
    };
  };
}

export const names = (records: any[]) => records.map(({ data }) => data.name).join(' ');
export const found = async (model: any, where: object, more: object = {}) =>
  names(await model.query({ where, all: true, ...more }));

/** Follows the cursors, one record at a time. */
export async function paged(model: any, query: object): Promise<string> {
  const records: any[] = [];
  for (let cursor, page; !page || cursor; cursor = page.next) {
    page = await model.query({ ...query, page: true, limit: 1, cursor });
    records.push(...page.records);
  }
  return names(records);
}
