import { ImmutableCore, type CacheRule } from 'nestjs-immutable/core';
import type { View } from 'nestjs-immutable/pages';
import { isFrameworkName } from './records/resources.js';
import { asked, type AdminVisit } from './site/admin-visit.js';
import { AdminPage, AdminSection } from './site/decorators.js';

/** In words, because a cache client holds its connection's password. */
function cacheText({ expire, per, keyParams, keyMethod, cacheClient }: CacheRule): string {
  const parts = [
    expire === undefined ? 'never expires' : `expires after ${expire} s`,
    per && `per ${per}`,
    keyMethod ? 'keyed by a function' : keyParams && `keyed by ${keyParams.join(', ')}`,
    cacheClient && 'in a client of its own',
  ];
  return parts.filter(Boolean).join(' · ');
}

@AdminSection()
export class RegistryPages {
  constructor(private readonly core: ImmutableCore) {}

  @AdminPage('get', '/registry')
  show(visit: AdminVisit): View {
    const search = asked(visit, 'search');
    const matches = (text: string): boolean =>
      text.toLowerCase().includes(search?.toLowerCase() ?? '');
    const methods = this.core
      .describe()
      .map((method) => ({ ...method, cache: method.cache && cacheText(method.cache) }))
      .filter(
        ({ signature, binds }) => matches(signature) || binds.some(({ hook }) => matches(hook)),
      );
    const modules = [...new Set(methods.map(({ moduleName }) => moduleName))].sort().map((name) => {
      const own = methods.filter(({ moduleName }) => moduleName === name);
      const binds = own.flatMap((method) => method.binds).length;
      const cached = own.filter(({ cache }) => cache).length;
      return { name, methods: own, binds, cached, open: Boolean(search) || binds + cached > 0 };
    });
    const groups = [
      { title: 'The application', modules: modules.filter(({ name }) => !isFrameworkName(name)) },
      { title: 'The framework', modules: modules.filter(({ name }) => isFrameworkName(name)) },
    ].filter((group) => group.modules.length > 0);
    return { template: 'admin/registry', title: 'Registry', data: { search, groups } };
  }
}
