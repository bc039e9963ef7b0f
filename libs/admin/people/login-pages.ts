import { isLocalPath, Sessions } from 'nestjs-immutable/auth';
import { hasRole, HttpReply } from 'nestjs-immutable/controller';
import type { View } from 'nestjs-immutable/pages';
import { AdminSite } from '../site/admin-site.js';
import { asked, attempt, posted, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { ADMIN_ROLE } from '../site/setup.js';
import { Entrances, type Way } from './entrances.js';

const OPEN = { open: true };

function nextOf(visit: AdminVisit): string | undefined {
  const next = asked(visit, 'next');
  return isLocalPath(next) ? next : undefined;
}

/** The only pages that are open to everyone. */
@AdminSection()
export class LoginPages {
  constructor(
    private readonly site: AdminSite,
    private readonly entrances: Entrances,
    private readonly sessions: Sessions,
  ) {}

  @AdminPage('get', '/login', OPEN)
  loginForm(visit: AdminVisit): View {
    if (visit.session.accountId === undefined) return this.site.loginView(visit, nextOf(visit));
    const data = { isAdmin: hasRole(visit.session, ADMIN_ROLE), next: nextOf(visit) };
    return { template: 'admin/logged-in', title: 'You are logged in', data };
  }

  @AdminPage('get', '/register', OPEN)
  registrationForm(visit: AdminVisit): View {
    this.entrances.require(visit, 'register');
    return this.site.loginView(visit, nextOf(visit), { registering: true });
  }

  @AdminPage('post', '/login', OPEN)
  login(visit: AdminVisit): Outcome {
    return this.enter(visit, 'login');
  }

  @AdminPage('post', '/register', OPEN)
  register(visit: AdminVisit): Outcome {
    return this.enter(visit, 'register');
  }

  @AdminPage('post', '/logout', OPEN)
  async logout({ base }: AdminVisit): Outcome {
    await this.sessions.logout();
    return HttpReply.redirect(`${base}/login`, 303);
  }

  private enter(visit: AdminVisit, way: Way): Outcome {
    const [email, password, next] = [
      posted(visit, 'email'),
      posted(visit, 'password'),
      nextOf(visit),
    ];
    return attempt(
      async () => {
        await this.entrances.enter(visit, way, { email, password });
        const { roles } = await this.sessions.current();
        const home = `${visit.base}/${roles.includes(ADMIN_ROLE) ? '' : 'login'}`;
        return HttpReply.redirect(next ?? home, 303);
      },
      () => this.site.loginView(visit, next, { email, registering: way === 'register' }),
    );
  }
}
