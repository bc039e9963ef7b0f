import type { AccessControl, AccessRule } from 'nestjs-immutable/access';

/** The rules in force, without those by which the framework closes its own models. */
export function appRules(access: AccessControl): AccessRule[] {
  return access.rules.filter((rule) => !/^model:imm[A-Z]\w*:0$/.test(rule.at(-1)!));
}
