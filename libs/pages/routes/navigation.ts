import type { RouteAccess } from 'nestjs-immutable/controller';
import type { BoundController } from 'nestjs-immutable/controller';
import { segmentsOf, type Layer } from 'nestjs-immutable/core';
import type { NavLink, Visit } from '../render/view.js';
import { listLink, mayEver } from '../views/resource.js';
import { ControllerAccess } from './controller-access.js';
import { fixedPaths, pathOf } from './mount.js';

/** Links to the lists. Only the router knows what prefix and version each one has. */
export class Navigation {
  private readonly mounts = new Map<BoundController, string[]>();

  constructor(private readonly access: RouteAccess) {}

  locate(controllers: readonly BoundController[], layers: readonly Layer[]): void {
    const endOf = ({ path }: BoundController): string => pathOf(segmentsOf(path));
    // `/shop/item` belongs to the controller at `shop/item`, not to the one at `item`.
    const longestFirst = controllers.toSorted((a, b) => endOf(b).length - endOf(a).length);
    for (const controller of controllers) this.mounts.set(controller, []);
    for (const path of fixedPaths(layers)) {
      const owner = longestFirst.find((one) => endOf(one) !== '' && path.endsWith(endOf(one)));
      if (owner) this.mounts.get(owner)!.push(path);
    }
  }

  linksFor({ request, session }: Visit): NavLink[] {
    const here = segmentsOf(request.path);
    const shared = (path: string): number =>
      [...segmentsOf(path), ''].findIndex((segment, index) => segment !== here[index]);
    return [...this.mounts].flatMap(([controller, paths]) => {
      // Stays within the version that the visitor is on.
      const [path] = paths.toSorted((a, b) => shared(b) - shared(a) || a.length - b.length);
      const { model } = controller;
      if (!model || path === undefined) return [];
      const base = request.baseUrl + path;
      const open = new ControllerAccess(controller, base, session, this.access).offers('list');
      return open && mayEver({ model, session }, 'list') ? [listLink({ model, base })] : [];
    });
  }
}
