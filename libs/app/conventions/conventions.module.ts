import { Module, type DynamicModule } from '@nestjs/common';
import { MOUNTS } from '../middleware.js';
import { rootsOf, type AppDirectory } from './app-directory.js';
import { composeRoutes } from './compose-routes.js';
import { composeServices } from './compose-services.js';
import { findFiles } from './find-files.js';
import { loadLayer, type Layer } from './layer.js';

@Module({})
class ImmutableConventionsModule {}

export async function loadDirectories(
  entries: readonly (string | URL | AppDirectory)[],
  imports: DynamicModule['imports'],
): Promise<DynamicModule> {
  const modules = rootsOf(entries);
  const load = async (place: 'app' | 'services'): Promise<Layer[]> => {
    const files = modules
      .flatMap((module) => module[place])
      .flatMap((root) => findFiles(root))
      .filter(({ kind }) => (kind === 'service') === (place === 'services'));
    const layers: Layer[] = [];
    for (const file of files) layers.push(await loadLayer(file));
    return layers;
  };
  const services = composeServices(await load('services'));
  const routes = composeRoutes(await load('app'));
  return {
    module: ImmutableConventionsModule,
    imports,
    controllers: routes.flatMap(({ controllers = [] }) => controllers),
    providers: [
      ...services,
      ...routes.flatMap(({ providers = [] }) => providers),
      { provide: MOUNTS, useValue: modules.flatMap(({ mounts }) => mounts) },
    ],
    exports: services,
  };
}
