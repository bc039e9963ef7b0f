import { Module, type DynamicModule } from '@nestjs/common';
import { checkOptions } from 'nestjs-immutable/core';
import { ActivityPages } from './audit/activity-pages.js';
import { ChangeCards } from './audit/change-cards.js';
import { SetPages } from './audit/set-pages.js';
import { UndoPages } from './audit/undo-pages.js';
import { ADMIN_OPTIONS, type AdminOptions } from './options.js';
import { AccessPages } from './people/access-pages.js';
import { AccountDirectory } from './people/account-directory.js';
import { AccountPages } from './people/account-pages.js';
import { Entrances } from './people/entrances.js';
import { LoginPages } from './people/login-pages.js';
import { OwnAccountPages } from './people/own-account-pages.js';
import { RolePages } from './people/role-pages.js';
import { BulkPages } from './records/bulk-pages.js';
import { ExportPages } from './records/export-pages.js';
import { OverviewPages } from './records/overview-pages.js';
import { RecordPages } from './records/record-pages.js';
import { Resources } from './records/resources.js';
import { RegistryPages } from './registry-pages.js';
import { AdminSite } from './site/admin-site.js';
import { checkRoles } from './site/clearance.js';
import { SETUP } from './site/setup.js';
import { ChangePages } from './work/change-pages.js';
import { TaskPages } from './work/task-pages.js';

/** The pages under `/admin/`. Import it once, beside `ImmutableAuthModule`. */
@Module({})
export class ImmutableAdminModule {
  static forRoot(options: AdminOptions = {}): DynamicModule {
    checkOptions('ImmutableAdminModule', options, {
      title: 'string',
      defaultRules: 'boolean',
      roles: 'object',
    });
    checkRoles(options);
    return {
      module: ImmutableAdminModule,
      controllers: [
        LoginPages,
        OwnAccountPages,
        OverviewPages,
        // Before the pages of one record, whose id could be any word.
        BulkPages,
        ExportPages,
        RecordPages,
        ActivityPages,
        UndoPages,
        SetPages,
        AccountPages,
        RolePages,
        AccessPages,
        TaskPages,
        ChangePages,
        RegistryPages,
      ],
      providers: [
        { provide: ADMIN_OPTIONS, useValue: options },
        ...SETUP,
        AdminSite,
        AccountDirectory,
        ChangeCards,
        Entrances,
        Resources,
      ],
    };
  }
}
