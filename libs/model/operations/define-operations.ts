import type { MethodFunction, Untyped } from 'nestjs-immutable/core';
import type { ModelOperations } from '../record/model-operations.js';
import type { RegisteredModel } from '../record/registered-model.js';
import { ChangeFeed } from './history/change-feed.js';
import { takeCheckpoint } from './history/checkpoint.js';
import { allRevisions } from './history/all-revisions.js';
import { asStored } from './history/as-stored.js';
import { refusalOf } from './history/check-schema.js';
import { redact, rewriteRecords } from './history/redact.js';
import { upgradePatch } from './history/upgrade-patch.js';
import { RowImporter } from './import/row-importer.js';
import { verify } from './history/verify.js';
import { aggregate } from './query/aggregate.js';
import { RunQuery } from './query/run-query.js';
import { RecordRelation } from './relations/record-relations.js';
import { appendRevision } from './write/append-revision.js';
import { Create } from './write/create.js';
import { checkData, requireValid } from './write/data-check.js';
import { foresee, restorable } from './write/foresee.js';
import { followReferences } from './write/references.js';
import { reviseMany } from './many/revise-many.js';
import { Revise } from './write/revise.js';
import { permitted } from './write/writable-head.js';

/** Defines the model's registry methods, and gives what it does beside them. */
export function defineOperations(model: RegisteredModel): ModelOperations {
  const { registry, context } = model.runtime;
  const [create, update] = [new Create(model), new Revise(model, 'update')];
  const methods: Record<string, { gate: (args: Untyped) => Untyped; run: MethodFunction }> = {
    create,
    update,
    delete: new Revise(model, 'delete'),
    undelete: new Revise(model, 'undelete'),
    erase: new Revise(model, 'erase'),
    query: new RunQuery(model),
  };
  const module = registry.defineModule(model.moduleName);
  for (const [name, { gate, run }] of Object.entries(methods)) {
    registry.defineMethod(module, name, run, {}, { gate, honoursAllow: true });
  }
  return {
    async validate(data, session) {
      const valid = requireValid((await create.check(data, session)).checked);
      return (await followReferences(model, valid)).checked.data;
    },
    async adopt(adoptedId, createTime, data, session) {
      const checked = requireValid((await create.check(data, session)).checked);
      return appendRevision(model, {
        checked,
        session,
        createTime,
        adoptedId,
        accountId: undefined,
      });
    },
    requirePossible: (args) => update.requirePossible(args),
    async requireRule(action, id, reach) {
      await permitted(model, action, id, context.requireSession(model.moduleName), false, reach);
    },
    rehearse: (args) => update.rehearse(args),
    foresee: (action, args) => foresee(model, action, args),
    withDefaults: async (data) => (await checkData(model, data, {})).data,
    restorable: (...args) => restorable(model, ...args),
    asStored: (query) => asStored(model, query),
    aggregate: (query, list) => aggregate(model, query, list),
    reviseMany: (action, query, patch) => reviseMany(model, action, query, patch),
    relation: (record, name, allow) => new RecordRelation(record, name, allow),
    changes: (session, after) => new ChangeFeed(model, session).changes(after),
    upgradePatch: (recordId, patch, version) => upgradePatch(model, recordId, patch, version),
    redact: (options) => redact(model, options),
    redactCopies: (originalIds, cut, reason) => rewriteRecords(model, originalIds, cut, reason),
    refusalOf: (row) => refusalOf(model, row),
    allRevisions: (asOf) => allRevisions(model, asOf),
    importer: (options, session) => new RowImporter(model, options, session),
    verify: (options) => verify(model, options),
    checkpoint: (onProgress) => takeCheckpoint(model, onProgress),
  };
}
