import { ImmutableController, Route } from 'nestjs-immutable/controller';
import { Accounts } from '../accounts/accounts.js';
import type { Profile } from '../profile/profile-store.js';
import { Profiles, type Position, type ProfilePatch } from '../profile/profiles.js';
import { Providers, type ProviderLink } from '../providers/providers.js';
import { Sessions, type ActiveSession, type CurrentSession } from '../sessions/sessions.js';
import { jsonAt } from './route-options.js';

const BODY = { input: { body: 'body' } };
const ID = { input: { id: 'params.id' } };

/** What callers can see and change about themselves. */
@ImmutableController('immSession', jsonAt('auth'))
export class SessionRoutes {
  constructor(
    private readonly sessions: Sessions,
    private readonly accounts: Accounts,
    private readonly profiles: Profiles,
    private readonly providers: Providers,
  ) {}

  @Route('get', 'session')
  current(): Promise<CurrentSession> {
    return this.sessions.current();
  }

  @Route('post', 'session')
  start(): Promise<CurrentSession> {
    return this.sessions.start();
  }

  @Route('put', 'session/access', BODY)
  chooseAccess({ body }: { body: Record<string, string> }): Promise<Record<string, string>> {
    return this.sessions.chooseAccess(body);
  }

  @Route('get', 'sessions')
  async list(): Promise<{ records: ActiveSession[] }> {
    return { records: await this.sessions.list() };
  }

  @Route('delete', 'sessions')
  endOthers(): Promise<void> {
    return this.sessions.endOthers();
  }

  @Route('delete', 'sessions/:id', ID)
  end({ id }: { id: string }): Promise<void> {
    return this.sessions.end(id);
  }

  @Route('get', 'providers')
  async listProviders(): Promise<{ records: ProviderLink[] }> {
    return { records: this.providers.list() };
  }

  @Route('delete', 'logins/:id', ID)
  unlink({ id }: { id: string }): Promise<void> {
    return this.accounts.unlink(id);
  }

  @Route('delete', 'account')
  erase(): Promise<void> {
    return this.accounts.erase();
  }

  @Route('get', 'profile')
  profile(): Promise<Profile> {
    return this.profiles.get();
  }

  @Route('patch', 'profile', BODY)
  updateProfile({ body }: { body: ProfilePatch }): Promise<Profile> {
    return this.profiles.update(body);
  }

  // Named so that logs redact it.
  @Route('post', 'location', { input: { geolocation: 'body' } })
  setPosition({ geolocation }: { geolocation?: Position }): Promise<Profile> {
    return this.profiles.setPosition(geolocation ?? ({} as Position));
  }

  @Route('delete', 'location')
  removePosition(): Promise<Profile> {
    return this.profiles.setPosition(null);
  }
}
