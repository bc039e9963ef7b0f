import { defineModel, type ImmutableAI } from 'nestjs-immutable';
import { ImmutableAdminModule } from 'nestjs-immutable/admin';
import { ImmutableAuthModule } from 'nestjs-immutable/auth';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { ImmutableTaskModule } from 'nestjs-immutable/task';
import { ADMIN, Browser, SECRET } from '../auth/auth-app.js';
import { ACCEPT_HTML } from '../pages/support/visitor.js';
import type { Answer, AppSetup, TestApp } from '../support/app.js';

export const Recipe = defineModel({
  name: 'recipe',
  properties: {
    title: { type: 'string', maxLength: 80 },
    method: { type: 'string' },
    supplier: { type: 'string' },
    cook: { type: 'string' },
  },
  required: ['title'],
  columns: { title: 'string' },
  hidden: ['supplier'],
  personal: ['cook'],
  relations: { shelves: { model: 'shelf', via: 'recipeShelf' } },
});

/** These have no controller. */
export const Shelf = defineModel({ name: 'shelf', properties: { name: { type: 'string' } } });
const RecipeShelf = defineModel({
  name: 'recipeShelf',
  columns: { recipeOriginalId: 'id', shelfOriginalId: 'id' },
});
export const Diary = defineModel({
  name: 'diary',
  accessControlRules: ['list:any:0', 'list:own:1', 'read:any:0', 'read:own:1'],
});
export const Reading = defineModel({ name: 'reading', idDataOnly: true });

export const Tally = defineModel({
  name: 'tally',
  columns: { accountId: false, sessionId: false, d: false },
});

export const oven = { broken: true };
const BAKE = {
  name: 'bake',
  steps: ['heat'],
  methods: {
    heat({ dish }) {
      if (oven.broken) throw new Error(`No heat for ${dish}`);
    },
  },
};

export function withAdmin({
  extras = true,
  ...admin
}: { extras?: boolean; title?: string; defaultRules?: boolean } = {}): AppSetup {
  return {
    routes: [Recipe],
    models: [Shelf, RecipeShelf, Diary, Reading, Tally],
    options: { session: undefined },
    imports: [
      ImmutableAuthModule.forRoot({ secret: SECRET, admin: ADMIN }),
      ImmutableAdminModule.forRoot(admin),
      ...(extras
        ? [ImmutablePagesModule.forRoot(), ImmutableTaskModule.forRoot({ tasks: [BAKE] })]
        : []),
    ],
  };
}

/** Asks for pages and posts forms, with its cookies. */
export class Person extends Browser {
  get(path: string): Promise<Answer> {
    return this.call(`GET ${path}`, undefined, { accept: ACCEPT_HTML });
  }

  post(path: string, form: Record<string, string> = {}, headers = {}): Promise<Answer> {
    const type = { 'content-type': 'application/x-www-form-urlencoded' };
    return this.call(`POST ${path}`, String(new URLSearchParams(form)), {
      accept: ACCEPT_HTML,
      ...type,
      ...headers,
    });
  }

  /** For setting records up in code. */
  get ai(): ImmutableAI {
    return (this.app as TestApp).ai.as({ accountId: this.accountId });
  }
}

/** An admin and a member without roles, logged in for the tests of a `describe`. */
export function usePeople(app: TestApp): { admin: Person; member: Person } {
  const [admin, member] = [new Person(app), new Person(app)];
  beforeAll(() => Promise.all([admin.login(ADMIN), member.register()]));
  return { admin, member };
}

export const locationOf = ({ headers }: Answer): string | null => headers.get('location');
