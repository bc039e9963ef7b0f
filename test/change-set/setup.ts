import { defineModel } from 'nestjs-immutable';
import { ImmutableChangeSetModule } from 'nestjs-immutable/change-set';
import { useApp, type AppSetup, type TestApp } from '../support/app.js';
import type { Dialect } from '../support/databases.js';

export const Shelf = defineModel({
  name: 'shelf',
  columns: { code: { type: 'string', unique: true } },
});
export const Label = defineModel({ name: 'label' });
export const BookLabel = defineModel({
  name: 'bookLabel',
  columns: { bookOriginalId: 'id', labelOriginalId: 'id' },
});
export const Book = defineModel({
  name: 'book',
  properties: { title: { type: 'string', maxLength: 40 }, pages: { type: 'integer' } },
  required: ['title'],
  columns: { shelfOriginalId: 'id' },
  relations: { shelf: { onDelete: 'cascade' }, labels: { model: 'label', via: 'bookLabel' } },
  hidden: ['secret'],
  readOnly: ['rating'],
  personal: ['lender'],
  transform: { slug: (value) => `${value}!` },
});

export const STAFF = { accountId: 'staff', roles: ['staff'] };

export function withChangeSets({ imports = [], ...setup }: AppSetup, options = {}): AppSetup {
  return { ...setup, imports: [ImmutableChangeSetModule.forRoot(options), ...imports] };
}

export const LIBRARY: AppSetup = {
  models: [BookLabel],
  routes: [Shelf, Book, Label],
  options: { accessRules: [['staff', 'model:1']] },
};

export const useLibrary = (dialect: Dialect, options = {}): TestApp =>
  useApp(dialect, () => withChangeSets(LIBRARY, options));

export const latest = async (record): Promise<any> => (await record.current()).data;

export const failure = (work: Promise<unknown>): Promise<any> =>
  work.then(
    () => Promise.reject(new Error('It did not fail')),
    (error) => ({ status: error.getStatus?.(), ...error.getResponse?.(), error }),
  );
