import { Module, type DynamicModule, type Provider } from '@nestjs/common';
import type { ControllerOptions } from 'nestjs-immutable/controller';
import { checkOptions, Runtime, type AsyncOptions } from 'nestjs-immutable/core';
import { ImmutableStorage, ModelRegistry, UNDO_COMMAND } from 'nestjs-immutable/model';
import { Doors } from './doors/doors.js';
import { ClientCalls } from './http/client-calls.js';
import { activityController, changeSetController } from './http/routes.js';
import { ChangeSetMethods } from './methods.js';
import { addChangeSetNamespace } from './namespace.js';
import { Proposals } from './proposals/proposals.js';
import { ChangeSetSettings, type ChangeSetOptions } from './settings.js';
import { SetViewer } from './show/set-viewer.js';
import { Recorder } from './store/recorder.js';
import { SetStore } from './store/set-store.js';
import { Undoer } from './undo/undoer.js';

interface RouteOptions extends Pick<ControllerOptions, 'defaultRole' | 'decorators'> {
  /** Where sets are served, or false for nowhere. Default `change-set`. */
  path?: string | false;
  /** The same for the activity. Default `activity`. */
  activityPath?: string | false;
}

const PROVIDERS: Provider[] = [
  SetStore,
  Recorder,
  Doors,
  SetViewer,
  Proposals,
  Undoer,
  ChangeSetMethods,
  ClientCalls,
  { provide: UNDO_COMMAND, useExisting: Undoer },
  {
    provide: Symbol('immutable change set namespace'),
    inject: [
      Runtime,
      ModelRegistry,
      ImmutableStorage,
      Recorder,
      ChangeSetMethods,
      SetViewer,
      Doors,
    ],
    useFactory: addChangeSetNamespace,
  },
];

/** Reasons, undo and proposals. Import it once, beside `ImmutableAppModule`. */
@Module({})
export class ImmutableChangeSetModule {
  static forRoot({
    path,
    activityPath,
    defaultRole,
    decorators,
    ...options
  }: ChangeSetOptions & RouteOptions = {}): DynamicModule {
    return this.forRootAsync({
      path,
      activityPath,
      defaultRole,
      decorators,
      useFactory: () => options,
    });
  }

  /** Routes are fixed before any factory runs, so their options stand beside `useFactory`. */
  static forRootAsync(options: AsyncOptions<ChangeSetOptions> & RouteOptions): DynamicModule {
    const {
      imports,
      inject,
      useFactory,
      path = 'change-set',
      activityPath = 'activity',
      defaultRole = 'authenticated',
      decorators,
    } = options;
    checkOptions(
      'ImmutableChangeSetModule',
      { path: path || undefined, activityPath: activityPath || undefined },
      { path: 'string', activityPath: 'string' },
    );
    const settings = async (...dependencies: unknown[]): Promise<ChangeSetSettings> =>
      new ChangeSetSettings(await useFactory(...dependencies));
    const shared = { defaultRole, decorators };
    return {
      module: ImmutableChangeSetModule,
      global: true,
      imports,
      controllers: [
        ...(path ? [changeSetController({ ...shared, path })] : []),
        ...(activityPath ? [activityController({ ...shared, path: activityPath })] : []),
      ],
      providers: [{ provide: ChangeSetSettings, inject, useFactory: settings }, ...PROVIDERS],
    };
  }
}
