import {
  ACTIONS,
  Parameters,
  present,
  type ActionArgs,
  type ActionContext,
  type ActionName,
  type ActionOptions,
  type LinkForm,
} from 'nestjs-immutable/controller';
import { invalid, type Session } from 'nestjs-immutable/core';
import type { RegisteredModel, Relations } from 'nestjs-immutable/model';
import {
  mayEver,
  zoneOf,
  type RecordPage,
  type Resource,
  type ShownRecord,
} from 'nestjs-immutable/pages';
import type { AccountDirectory } from '../people/account-directory.js';
import type { AdminVisit } from '../site/admin-visit.js';
import { covers } from '../site/clearance.js';

/** For `changeSetModule`: through the models, and short of hidden and read-only fields. */
export const AS_EDITOR = { fromClient: true, byModels: true };

/** A model with all of its actions, whatever controller it has. Its rules and binds still apply. */
export class ModelResource implements Resource {
  readonly model: RegisteredModel;
  readonly session: Session;
  readonly base: string;
  readonly zone: string;
  readonly changeSetArgs = AS_EDITOR;
  private readonly names = new Map<string | undefined, string | undefined>();

  constructor(
    private readonly context: ActionContext,
    private readonly visit: AdminVisit,
    private readonly directory: AccountDirectory,
    private readonly open: (model: RegisteredModel) => ModelResource | undefined,
  ) {
    this.model = context.model;
    this.session = visit.session;
    this.zone = zoneOf(visit);
    this.base = `${visit.base}/records/${this.model.definition.name}`;
  }

  /** Whether the model can have deleted records, whoever may delete them. */
  get deletable(): boolean {
    return ACTIONS.delete.appliesTo!(this.model.definition);
  }

  get filterRelations(): Relations {
    return this.context.visibleRelations;
  }

  other(model: RegisteredModel): ModelResource | undefined {
    const other = this.open(model);
    return other && mayEver(other, 'list') ? other : undefined;
  }

  offers(action: ActionName): boolean {
    if (ACTIONS[action].writes && !covers(this.visit.clearance, 'write')) return false;
    return ACTIONS[action].appliesTo?.(this.model.definition) ?? true;
  }

  options(action: ActionName): ActionOptions | undefined {
    if (!this.offers(action)) return undefined;
    const forms = [...this.model.relations.values()]
      .filter(({ kind }) => kind === 'via')
      .map(({ name }): LinkForm => ({ type: 'link', model: name }));
    // An admin needs the data as it is stored, not as a default view shapes it.
    return {
      query: { view: false, ...(action === 'list' && { order: ['createTime', 'desc'] }) },
      forms,
    };
  }

  nameOf(accountId: string): string | undefined {
    return this.names.get(accountId);
  }

  async run(action: ActionName, args: ActionArgs): Promise<unknown> {
    const result = present(
      await ACTIONS[action].run(args, this.context, this.options(action) ?? {}),
    );
    // The views ask for names without waiting.
    if (action === 'read') await this.learnAuthors([result as ShownRecord]);
    if (action === 'history') await this.learnAuthors((result as RecordPage).records);
    return result;
  }

  /** The request's args, read as the model's own route would read them. */
  parse(name: ActionName): ActionArgs {
    const { request } = this.visit;
    const action = ACTIONS[name];
    const parameters = new Parameters(request, action.parameters);
    if (parameters.others.length > 0 && !action.filters)
      throw invalid(parameters.others[0][0], 'is not a parameter of this page');
    return action.parse(request, parameters, this.context);
  }

  private async learnAuthors(records: readonly ShownRecord[]): Promise<void> {
    await this.directory.namesOf(
      records.map(({ authorId }) => authorId),
      this.names,
    );
  }
}
