import { ConfigurationError } from 'nestjs-immutable/core';
import { readWith, type Sql } from '#database';
import { withNames } from '../../definition/field-memory.js';
import type { ModelDefinition } from '../../definition/model-definition.js';
import { MetaTable, personalByVersion, type ModelState } from '../meta-table.js';
import { scanRevisions } from '../revision-scan.js';
import type { RevisionWriter } from '../revision-writer.js';
import { requireSealed } from './fit-check.js';
import type { Step } from './step.js';

/** The fields that this and earlier versions store encrypted, under today's names. */
export function personalToday({ upgrades }: ModelDefinition, state: ModelState): string[] {
  return Object.entries(personalByVersion(state))
    .filter(([version]) => Number(version) <= upgrades.version)
    .flatMap(([version, names]) => names.map((name) => upgrades.nameToday(name, Number(version))));
}

/** The declared personal fields that must not be in plain text in any revision so far. */
export function newlyPersonal(definition: ModelDefinition, state: ModelState): string[] {
  const { personal = [], acceptPlaintextPersonal } = definition.spec;
  const known = personalToday(definition, state);
  return acceptPlaintextPersonal ? [] : personal.filter((name) => !known.includes(name));
}

/** A field that the model no longer has stays encrypted, and is no obstacle. */
export function personalSteps(
  sql: Sql,
  writer: RevisionWriter,
  state: ModelState,
  save: (changes: Partial<ModelState>) => Promise<void>,
): Step[] {
  const { definition, dialect } = writer.layout;
  const { name, shape, spec, upgrades } = definition;
  const { personal = [] } = spec;
  // A spec that lists no properties cannot show that it has dropped one.
  const has = (field: string): boolean =>
    shape.declared.size === 0 ||
    shape.declared.has(field) ||
    [...definition.columns, ...definition.arrays].some(({ path }) => path[0] === field);
  const unmarked = personalToday(definition, state).find(
    (field) => !personal.includes(field) && has(field),
  );
  if (unmarked)
    throw new ConfigurationError(
      `${name}.${unmarked} is stored encrypted, so it has to stay personal.`,
    );
  const recorded = personalByVersion(state)[upgrades.version] ?? [];
  const added = personal.filter((field) => !recorded.includes(field));
  if (added.length === 0) return [];
  const apply = async (): Promise<void> => {
    const fields = newlyPersonal(definition, state);
    for await (const batch of fields.length > 0 ? scanRevisions(readWith(sql), writer) : [])
      for (const row of batch) requireSealed(definition, row, fields);
    await save(
      upgrades.version === 0
        ? { personal: [...recorded, ...added] }
        : { personalIn: withNames(state.personalIn ?? {}, upgrades.version, added) },
    );
    await new MetaTable(sql, dialect).announce();
  };
  return [{ description: `-- Mark as personal in ${name}: ${added.join(', ')}`, apply }];
}
