import {
  decideModel,
  decideModule,
  decideRoute,
  SEES_DELETED,
  type ModelRequest,
  type ModuleRequest,
  type RouteRequest,
} from './decisions.js';
import { parseRule, type AccessRule, type ParsedRule } from './rule.js';
import { RuleTable, type Decision } from './rule-table.js';

export type AccessRequest = ModelRequest | ModuleRequest | RouteRequest;

export interface Explanation extends Decision {
  /** One sentence for a person. */
  reason: string;
}

/** The resource that a rule would have to allow for this very request. */
function resourceOf(request: AccessRequest, { rule }: Decision): string {
  if ('module' in request) return `module:${request.module}:${request.method}`;
  if ('path' in request) return rule![1].slice(0, -2);
  const { model, action, scope = 'any', states = [] } = request;
  if (action === 'create') return `model:${model}:create`;
  const [, deniedState] = /^model:[^:]+:[^:]+:([^:]+):(?:own|any):0$/.exec(rule?.[1] ?? '') ?? [];
  const state = deniedState ?? (!rule && states.includes('deleted') ? 'deleted' : undefined);
  return ['model', model, action, state, scope].filter(Boolean).join(':');
}

/** The rule engine. It does no I/O and needs no Nest. */
export class AccessControl {
  // Applied in this order, so the app can override a model's rules, whichever is set first.
  private ofModels: ParsedRule[] = [];
  private coded: ParsedRule[] = [];
  private replaceable: ParsedRule[] = [];
  private readonly auditors: string[] = [];
  private table = new RuleTable();
  private check?: (rule: ParsedRule) => void;

  /** Every rule in force, in the order applied. */
  get rules(): AccessRule[] {
    return this.parsed.map((rule) => rule.source);
  }

  setRule(rule: AccessRule): void {
    this.setRules([rule]);
  }

  /** Adds all of the rules, or none if one is invalid. */
  setRules(rules: readonly AccessRule[]): void {
    this.coded = [...this.coded, ...rules.map((rule) => this.parse(rule))];
    this.rebuild();
  }

  /** Swaps the rules of the last such call for these, at once. Rules from `setRule` stay. */
  replaceRules(rules: readonly AccessRule[]): void {
    this.replaceable = rules.map((rule) => this.parse(rule));
    this.rebuild();
  }

  /** Throws an `AccessRuleError` if the rule could not be set. */
  validateRule(rule: AccessRule): void {
    this.parse(rule);
  }

  allowModel(request: ModelRequest): boolean {
    return decideModel(this.table, request).allowed;
  }

  /** The widest scope in which the action is allowed, if any. */
  allowModelScope(request: Omit<ModelRequest, 'scope' | 'accessId'>): 'any' | 'own' | undefined {
    return (['any', 'own'] as const).find((scope) => this.allowModel({ ...request, scope }));
  }

  allowModule(request: ModuleRequest): boolean {
    return decideModule(this.table, request).allowed;
  }

  allowRoute(request: RouteRequest): boolean {
    return decideRoute(this.table, request).allowed;
  }

  /** The decision, the rule that made it and, for a denial, a rule that would lift it. */
  explain(request: AccessRequest): Explanation {
    const decision =
      'model' in request
        ? decideModel(this.table, request)
        : 'module' in request
          ? decideModule(this.table, request)
          : decideRoute(this.table, request);
    const by = decision.rule ? `by the rule ${JSON.stringify(decision.rule)}` : 'by default';
    if (decision.allowed) return { ...decision, reason: `Allowed ${by}.` };
    const remedy = ['<role>', `${resourceOf(request, decision)}:1`];
    return {
      ...decision,
      reason: `Denied ${by}. The rule ${JSON.stringify(remedy)} would allow it.`,
    };
  }

  /** Whether any rule starts with these parts, such as `route` or `model:note:read`. @internal */
  mentions(topic: string): boolean {
    return this.table.mentions(topic);
  }

  /** Checks the names in the present rules, and in all later ones. @internal */
  checkNamesWith(check: (rule: ParsedRule) => void): void {
    this.parsed.forEach(check);
    this.check = check;
  }

  /** Adds the rules that a model declares. @internal */
  setModelRules(rules: readonly AccessRule[]): void {
    this.ofModels = [...this.ofModels, ...rules.map((rule) => this.parse(rule))];
    this.rebuild();
  }

  /** Lets these roles see a deleted record wherever they could see it live. @internal */
  showDeletedTo(roles: readonly string[]): void {
    this.auditors.push(...roles);
    this.rebuild();
  }

  private get parsed(): ParsedRule[] {
    return [...this.ofModels, ...this.coded, ...this.replaceable];
  }

  private parse(source: AccessRule): ParsedRule {
    const rule = parseRule(source);
    this.check?.(rule);
    return rule;
  }

  private rebuild(): void {
    const table = new RuleTable();
    for (const rule of this.parsed) table.add(rule);
    if (this.auditors.length > 0)
      table.add({ roles: this.auditors, resource: SEES_DELETED, allow: true });
    this.table = table;
  }
}
