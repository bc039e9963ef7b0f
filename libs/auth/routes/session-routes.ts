import { Described, ImmutableController, Route } from 'nestjs-immutable/controller';
import { Accounts } from '../accounts/accounts.js';
import type { Profile } from '../profile/profile-store.js';
import { Profiles, type Position, type ProfilePatch } from '../profile/profiles.js';
import { Providers, type ProviderLink } from '../providers/providers.js';
import { Sessions, type ActiveSession, type CurrentSession } from '../sessions/sessions.js';
import {
  ACCESS_CHOICE,
  ACTIVE_SESSION,
  listOf,
  POSITION,
  PROFILE,
  PROFILE_PATCH,
  SESSION,
  texts,
} from './contracts.js';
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
  @Described({ reply: SESSION })
  current(): Promise<CurrentSession> {
    return this.sessions.current();
  }

  @Route('post', 'session')
  @Described({ reply: SESSION })
  start(): Promise<CurrentSession> {
    return this.sessions.start();
  }

  @Route('put', 'session/access', BODY)
  @Described({ body: ACCESS_CHOICE, reply: ACCESS_CHOICE, needsLogin: true })
  chooseAccess({ body }: { body: Record<string, string> }): Promise<Record<string, string>> {
    return this.sessions.chooseAccess(body);
  }

  @Route('get', 'sessions')
  @Described({ reply: listOf(ACTIVE_SESSION), needsLogin: true })
  async list(): Promise<{ records: ActiveSession[] }> {
    return { records: await this.sessions.list() };
  }

  @Route('delete', 'sessions')
  @Described({ needsLogin: true })
  endOthers(): Promise<void> {
    return this.sessions.endOthers();
  }

  @Route('delete', 'sessions/:id', ID)
  @Described({ needsLogin: true })
  end({ id }: { id: string }): Promise<void> {
    return this.sessions.end(id);
  }

  @Route('get', 'providers')
  @Described({ reply: listOf(texts('name', 'loginPath')) })
  async listProviders(): Promise<{ records: ProviderLink[] }> {
    return { records: this.providers.list() };
  }

  @Route('delete', 'logins/:id', ID)
  @Described({ needsLogin: true })
  unlink({ id }: { id: string }): Promise<void> {
    return this.accounts.unlink(id);
  }

  @Route('delete', 'account')
  @Described({ needsLogin: true })
  erase(): Promise<void> {
    return this.accounts.erase();
  }

  @Route('get', 'profile')
  @Described({ reply: PROFILE })
  profile(): Promise<Profile> {
    return this.profiles.get();
  }

  @Route('patch', 'profile', BODY)
  @Described({ body: PROFILE_PATCH, reply: PROFILE })
  updateProfile({ body }: { body: ProfilePatch }): Promise<Profile> {
    return this.profiles.update(body);
  }

  // Named so that logs redact it.
  @Route('post', 'location', { input: { geolocation: 'body' } })
  @Described({ body: POSITION, reply: PROFILE })
  setPosition({ geolocation }: { geolocation?: Position }): Promise<Profile> {
    return this.profiles.setPosition(geolocation ?? ({} as Position));
  }

  @Route('delete', 'location')
  @Described({ reply: PROFILE })
  removePosition(): Promise<Profile> {
    return this.profiles.setPosition(null);
  }
}
