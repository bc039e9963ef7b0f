import { defineModel } from 'nestjs-immutable';

/** The first release of the app, which wrote the record that is later upgraded. */
export const before = [
  defineModel({ name: 'maker', columns: { label: { type: 'string', path: 'name', fold: true } } }),
];

export const models = [
  defineModel({
    name: 'maker',
    upgrades: [{ rename: { name: 'label' } }, (data) => ({ ...data, staff: data.staff * 10 })],
    columns: { label: { type: 'string', fold: true } },
    searchable: ['label'],
    foldSearch: ['label'],
  }),
  defineModel({
    name: 'toy',
    columns: {
      makerOriginalId: 'id',
      tags: { type: 'string', array: true },
      sizes: { type: 'number', array: true },
      prices: { type: 'decimal', array: true },
    },
    relations: { maker: { onDelete: 'cascade' } },
  }),
];

export const memo = defineModel({
  name: 'memo',
  personal: ['phone'],
  accessControlRules: ['propose:own:1'],
});
