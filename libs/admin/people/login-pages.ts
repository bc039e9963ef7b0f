import { isLocalPath, Sessions } from 'nestjs-immutable/auth';
import { HttpReply } from 'nestjs-immutable/controller';
import { keptForm, type View } from 'nestjs-immutable/pages';
import { AdminSite } from '../site/admin-site.js';
import { asked, attempt, posted, type AdminVisit, type Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { Entrances, type Way } from './entrances.js';

function nextOf(visit: AdminVisit): string | undefined {
  const next = asked(visit, 'next');
  return isLocalPath(next) ? next : undefined;
}

@AdminSection()
export class LoginPages {
  constructor(
    private readonly site: AdminSite,
    private readonly entrances: Entrances,
    private readonly sessions: Sessions,
  ) {}

  @AdminPage('get', '/login', 'none')
  loginForm(visit: AdminVisit): View {
    if (visit.session.accountId === undefined) return this.site.loginView(visit, nextOf(visit));
    const data = { mayEnter: visit.clearance !== 'none', next: nextOf(visit) };
    return { template: 'admin/logged-in', title: 'You are logged in', data };
  }

  @AdminPage('get', '/register', 'none')
  registrationForm(visit: AdminVisit): View {
    this.entrances.require(visit, 'register');
    return this.site.loginView(visit, nextOf(visit), { registering: true });
  }

  @AdminPage('post', '/login', 'none')
  login(visit: AdminVisit): Outcome {
    return this.enter(visit, 'login');
  }

  @AdminPage('post', '/register', 'none')
  register(visit: AdminVisit): Outcome {
    return this.enter(visit, 'register');
  }

  @AdminPage('post', '/logout', 'none')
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
        const mayEnter = this.site.clearanceOf(await this.sessions.current()) !== 'none';
        const home = `${visit.base}/${mayEnter ? '' : 'login'}`;
        // A 307 posts the kept form on, to the page that it came from.
        return HttpReply.redirect(next ?? home, next && keptForm(visit.request) ? 307 : 303);
      },
      () => this.site.loginView(visit, next, { email, registering: way === 'register' }),
    );
  }
}
