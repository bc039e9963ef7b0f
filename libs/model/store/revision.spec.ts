import { canonicalJson } from 'nestjs-immutable/core';
import vectors from '../../../test/fixtures/ids.json';
import { defineModel } from '../definition/model-definition.js';
import { revisionHasher } from './revision.js';

it.each(vectors.cases.map((vector) => [vector.name, vector]))(
  'gives the known id: %s',
  (_, vector: any) => {
    const hash = revisionHasher(
      defineModel({ name: vector.model, ...vectors.models[vector.model] }),
    );
    const { c, d, data, ...meta } = vector.input;
    expect(hash({ ...meta, deleted: d === 1 }, canonicalJson(data), c === 1)).toBe(
      vector.expectedId,
    );
  },
);

it('covers the author', () => {
  const hash = revisionHasher(defineModel({ name: 'note' }));
  const meta = {
    createTime: '2021-03-04 05:06:01.001001',
    deleted: false,
    authorId: 'a'.repeat(32),
  };
  const text = `{"c":1,"d":0,"noteAuthorId":"${meta.authorId}","noteCreateTime":"${meta.createTime}","noteData":{}}`;
  expect(hash(meta, '{}', true)).toBe(require('node:crypto').hash('sha256', text).slice(0, 32));
});
