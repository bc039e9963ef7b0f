import { Module, type DynamicModule } from '@nestjs/common';
import { ROUTE_EXTENSION } from 'nestjs-immutable/controller';
import { checkOptions, type AsyncOptions } from 'nestjs-immutable/core';
import { ComponentCalls } from './components/component-calls.js';
import { Components } from './components/components.js';
import { OPTION_KINDS, PAGES_OPTIONS, type PagesOptions } from './options.js';
import { Pages } from './render/pages.js';
import { PageRoutes } from './routes/page-routes.js';

/** Gives browsers HTML on every route, and adds components. Import it once, in the root module. */
@Module({})
export class ImmutablePagesModule {
  static forRoot(options: PagesOptions = {}): DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports, inject, useFactory }: AsyncOptions<PagesOptions>): DynamicModule {
    const checked = async (...dependencies: unknown[]): Promise<PagesOptions> => {
      const options = await useFactory(...dependencies);
      checkOptions('ImmutablePagesModule', options, OPTION_KINDS);
      return options;
    };
    return {
      module: ImmutablePagesModule,
      global: true,
      imports,
      controllers: [ComponentCalls],
      providers: [
        { provide: PAGES_OPTIONS, inject, useFactory: checked },
        { provide: ROUTE_EXTENSION, useClass: PageRoutes },
        Pages,
        Components,
      ],
      exports: [ROUTE_EXTENSION, Pages, Components],
    };
  }
}
