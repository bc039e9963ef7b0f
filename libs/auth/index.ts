export type { Account } from './accounts/account-store.js';
export { Accounts } from './accounts/accounts.js';
export { ImmutableAuthModule } from './auth.module.js';
export type { Permission } from './models.js';
export type { AuthMail, AuthOptions } from './options.js';
export { Emails } from './password/emails.js';
export { Passwords } from './password/passwords.js';
export type { Profile } from './profile/profile-store.js';
export { Profiles } from './profile/profiles.js';
export { Providers } from './providers/providers.js';
export { isLocalPath } from './request/local-path.js';
export { Grants, type Member } from './roles/grants.js';
export { Roles, type Role } from './roles/roles.js';
export { Sessions, type ActiveSession, type CurrentSession } from './sessions/sessions.js';

// For the other libs only. They may change.
export { AuthSettings } from './settings.js';
