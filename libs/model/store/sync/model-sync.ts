import { Logger } from '@nestjs/common';
import { ConfigurationError } from 'nestjs-immutable/core';
import {
  DuplicateKeyError,
  TableLimitError,
  type IndexDesign,
  type Sql,
  type TableFacts,
} from '#database';
import { BUILT_IN } from '../../definition/columns.js';
import type { Layout } from '../layout.js';
import { MetaTable, stateName, type ModelState } from '../meta-table.js';
import type { Progress } from '../revision-scan.js';
import { RevisionWriter } from '../revision-writer.js';
import { checkAdoption } from './adoption.js';
import {
  clearTheWay,
  describeChanges,
  relaxedIndexes,
  surveyChanges,
  type Tables,
} from './column-changes.js';
import { columnsIn, derivedBy, lacking } from './derived.js';
import { Fill } from './fill.js';
import { personalSteps } from './personal-steps.js';
import { revisionTableSteps } from './revision-table-steps.js';
import {
  columnSteps,
  MisfitError,
  missingIndexes,
  statement,
  tableSteps,
  type Step,
} from './step.js';

interface Prepared extends Partial<Tables> {
  readonly steps: Step[];
  /** The columns that are dropped, and those to which an upgrade gives other values. */
  readonly retyped?: readonly string[];
  readonly revalued?: readonly string[];
}

/** Works out, and carries out, what one model's tables need. */
export class ModelSync {
  private readonly name: string;
  private readonly version: number;
  private readonly writer: RevisionWriter;
  private readonly meta: MetaTable;
  private readonly state: ModelState;

  constructor(
    private readonly sql: Sql,
    private readonly layout: Layout,
    state: ModelState | undefined,
    /** The operator says that no older instance is running. */
    private readonly exclusive: boolean,
  ) {
    this.name = layout.definition.name;
    this.version = layout.definition.upgrades.version;
    this.writer = new RevisionWriter(layout);
    this.meta = new MetaTable(sql, layout.dialect);
    this.state = state ?? { derived: [], personal: [] };
  }

  async plan(): Promise<Step[]> {
    const steps = await (this.isBehind ? this.requireNoSteps() : this.steps()).catch(this.explain);
    return steps.map((step) => ({
      ...step,
      apply: (progress) => step.apply(progress).catch(this.explain),
    }));
  }

  async catchUp(progress?: Progress): Promise<void> {
    if (!this.isBehind) await this.fill.catchUp(progress);
  }

  private get isBehind(): boolean {
    return (this.state.version ?? 0) > this.version;
  }

  private get fill(): Fill {
    return new Fill(this.sql, this.writer, this.state, this.save);
  }

  /** An older release derives nothing, since it does not know every shape. It runs on what is there. */
  private async requireNoSteps(): Promise<Step[]> {
    const { floor = 0, version } = this.state;
    const refuse = (reason: string): never => {
      throw new ConfigurationError(
        `Model ${this.name} has ${this.version} upgrades, and the database has been synced with ${version}. ${reason}`,
      );
    };
    if (floor > this.version)
      refuse(
        'That sync was exclusive and changed columns, so this release can no longer run on it.',
      );
    const [step] = (await this.steps()).filter(
      ({ description }) => !/^-- (?:Fill|Start)/.test(description),
    );
    return step
      ? refuse(`Only that release can change its tables, and this one needs: ${step.description}`)
      : [];
  }

  private async steps(): Promise<Step[]> {
    const { sql, layout, state } = this;
    const { dialect, definition, currentDesign, feedDesign, searchTable } = layout;
    const { tables } = dialect;
    const { steps, revisions, current, retyped = [], revalued = [] } = await this.prepare();
    const own = revisionTableSteps(sql, layout, revisions);
    if (!revisions && !definition.has('data')) {
      new Logger('Immutable').warn(
        `Model ${this.name} has no data, so its ids do not cover its columns.`,
      );
    }
    const derived = [
      ...columnSteps(sql, tables, currentDesign, current),
      ...(feedDesign ? await tableSteps(sql, tables, feedDesign) : []),
      ...(definition.arrays.length > 0 ? await tableSteps(sql, tables, layout.arrayDesign) : []),
    ];
    if (searchTable && !(await tables.describe(sql, { name: searchTable, columns: [] }))) {
      derived.push(...dialect.search.createTable(searchTable).map((text) => statement(sql, text)));
    }
    if (
      revisions &&
      retyped.length === 0 &&
      derived.length > 0 &&
      lacking(derivedBy(layout), state.derived).length === 0
    ) {
      // A derived table was dropped. Forget first, so that a crash cannot leave it empty for good.
      state.derived = [];
      steps.push({
        description: `-- Start the derived tables of ${this.name} anew`,
        apply: () => this.save({}),
      });
    }
    // In an adoption the new tables come first: if the database refuses one, the original's is as it was.
    if (revisions && this.awaitsAdoption(revisions))
      steps.unshift(...derived, await this.adoption(revisions), ...own);
    else steps.push(...own, ...derived);
    if (!revisions) state.personal = [];
    steps.push(...personalSteps(sql, this.writer, state, this.save));
    const missing = lacking(derivedBy(layout), state.derived);
    if (missing.length > 0 || !revisions) {
      const what = missing.map((item) => item.split(' [')[0]).join(', ');
      steps.push({
        description: `-- Fill from the revisions of ${this.name}: ${what}`,
        apply: (progress) => this.fill.all(revalued, progress),
      });
    }
    return [...steps, ...this.currentIndexSteps(current)];
  }

  /** The steps that come before the usual ones, and the tables as those leave them. */
  private async prepare(): Promise<Prepared> {
    const { sql, layout, state, version } = this;
    const revisions = await layout.dialect.tables.describe(sql, layout.revisionDesign);
    const current = await layout.dialect.tables.describe(sql, layout.currentDesign);
    const steps: Step[] = [];
    if (version > (state.version ?? 0)) {
      const apply = (): Promise<void> => this.meta.raiseFormat().then(() => this.save({ version }));
      steps.push({
        description: `-- Record version ${version} of ${this.name}, in storage format 2`,
        apply,
      });
    }
    // Without any of these, a column's path or uniqueness changes as it always could.
    const isGuarded = version > 0 || state.floor !== undefined || this.exclusive;
    if (!revisions || !isGuarded || this.isBehind || this.awaitsAdoption(revisions))
      return { steps, revisions, current };

    const changes = await surveyChanges(sql, this.writer, state, { revisions, current });
    const described = describeChanges(changes).join(', ');
    if (!described) return { steps, revisions, current };
    const { retyped, revalued, tightened } = changes;
    if (!this.exclusive) {
      throw new MisfitError(
        `Sync would change ${described} in model ${this.name}, which would mislead older instances. Nothing was changed. ` +
          `Once they are gone, run "nestjs-immutable sync --exclusive", or start with sync: 'exclusive'.`,
        [
          ...retyped.map((name) => `integer ${name}`),
          ...tightened.map(({ columns }) => `unique ${columns[1]}`),
        ],
      );
    }
    const { statements, ...tables } = clearTheWay(layout, { revisions, current }, changes);
    // Forgotten before they are dropped, so that a crash cannot leave them empty for good.
    state.derived = state.derived.filter((item) => !retyped.includes(columnsIn([item])[0]));
    steps.push(
      {
        description: `-- Change ${described} in ${this.name}. Older releases will not start after this`,
        apply: async () => {
          await this.meta.raiseFormat();
          await this.save({ floor: version });
          await this.meta.announce();
        },
      },
      ...statements.map((text) => statement(sql, text)),
    );
    return { ...tables, steps, retyped, revalued };
  }

  private awaitsAdoption({ columns }: TableFacts): boolean {
    return !columns.has(this.layout.inRevisions(BUILT_IN.authorId));
  }

  private async adoption(revisions: TableFacts): Promise<Step> {
    const { description, keepsCoerced } = await checkAdoption(this.sql, this.writer, revisions);
    const apply = async (): Promise<void> => {
      if (keepsCoerced) await this.meta.raiseFormat();
      await this.save({ adopted: true });
    };
    return { description, apply };
  }

  private currentIndexSteps(facts: TableFacts | undefined): Step[] {
    const { currentDesign: design, dialect } = this.layout;
    const [obsolete] = relaxedIndexes(this.layout, facts);
    if (obsolete) {
      throw new ConfigurationError(
        `${obsolete.columns.slice(1).join(' and ')} of ${this.name} is no longer declared unique. ` +
          `Once older instances are gone, "sync --exclusive" drops its index. Or, to confirm, run: ${dialect.tables.dropIndex(design.name, obsolete.name)}`,
      );
    }
    return missingIndexes(design, facts).map((index) => this.indexStep(index));
  }

  private indexStep(index: IndexDesign): Step {
    const { dialect, currentDesign } = this.layout;
    const step = statement(this.sql, dialect.tables.createIndex(currentDesign, index));
    const explain = (error: unknown): never => {
      if (!(error instanceof DuplicateKeyError)) throw error;
      throw new MisfitError(
        `${index.columns.slice(1).join(' and ')} of ${this.name} cannot become unique: live records share a value. ` +
          'Start without "unique", change or delete those records, and add it again.',
        [`unique ${index.columns[1]}`],
      );
    };
    return { ...step, apply: () => step.apply().catch(explain) };
  }

  private readonly explain = (cause: unknown): never => {
    const { columns } = this.layout.definition;
    const error =
      cause instanceof TableLimitError
        ? new MisfitError(
            `Model ${this.name} has ${columns.length} columns, and exceeds ${cause.limit}. ` +
              'A property needs a column only to be filtered or sorted by.',
            columns.map(({ name }) => `column ${name}`).reverse(),
            { cause },
          )
        : cause;
    throw error instanceof MisfitError ? Object.assign(error, { model: this.name }) : error;
  };

  private readonly save = (changes: Partial<ModelState>): Promise<void> =>
    this.meta.write(stateName(this.name), Object.assign(this.state, changes));
}
