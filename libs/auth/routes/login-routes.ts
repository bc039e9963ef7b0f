import { Described, HttpReply, ImmutableController, Route } from 'nestjs-immutable/controller';
import { Emails } from '../password/emails.js';
import type { Credentials } from '../password/password-store.js';
import { Passwords, type PasswordChange } from '../password/passwords.js';
import { Sessions, type CurrentSession } from '../sessions/sessions.js';
import { CREDENTIALS, SESSION, texts } from './contracts.js';
import { jsonAt, SECRET_BODY } from './route-options.js';

type Body<T> = { credentials: T };

const accepted = (): HttpReply => new HttpReply(undefined, { status: 202 });

@ImmutableController('immLogin', jsonAt('auth'))
export class LoginRoutes {
  constructor(
    private readonly passwords: Passwords,
    private readonly emails: Emails,
    private readonly sessions: Sessions,
  ) {}

  @Route('post', 'register', SECRET_BODY)
  @Described({ body: CREDENTIALS, reply: SESSION, status: 201 })
  async register({ credentials }: Body<Credentials>): Promise<HttpReply> {
    return new HttpReply(await this.passwords.register(credentials), { status: 201 });
  }

  @Route('post', 'login', SECRET_BODY)
  @Described({ body: CREDENTIALS, reply: SESSION })
  login({ credentials }: Body<Credentials>): Promise<CurrentSession> {
    return this.passwords.login(credentials);
  }

  @Route('post', 'logout')
  @Described({})
  logout(): Promise<void> {
    return this.sessions.logout();
  }

  @Route('post', 'password', SECRET_BODY)
  @Described({ body: texts('currentPassword', 'newPassword'), needsLogin: true })
  changePassword({ credentials }: Body<PasswordChange>): Promise<void> {
    return this.passwords.change(credentials);
  }

  @Route('post', 'password/forgot', SECRET_BODY)
  @Described({ body: texts('email'), status: 202 })
  requestReset({ credentials }: Body<{ email: string }>): Promise<HttpReply> {
    return this.emails.requestReset(credentials).then(accepted);
  }

  @Route('post', 'password/reset', SECRET_BODY)
  @Described({ body: texts('token', 'password') })
  reset({ credentials }: Body<{ token: string; password: string }>): Promise<void> {
    return this.emails.reset(credentials);
  }

  @Route('post', 'email', SECRET_BODY)
  @Described({ body: texts('email'), status: 202, needsLogin: true })
  async changeEmail({ credentials }: Body<{ email: string }>): Promise<HttpReply | undefined> {
    await this.emails.change(credentials);
    return this.emails.enabled ? accepted() : undefined;
  }

  @Route('post', 'email/resend')
  @Described({ status: 202, needsLogin: true })
  requestVerification(): Promise<HttpReply> {
    return this.emails.requestVerification().then(accepted);
  }

  @Route('post', 'email/verify', SECRET_BODY)
  @Described({ body: texts('token') })
  verify({ credentials }: Body<{ token: string }>): Promise<void> {
    return this.emails.verify(credentials);
  }
}
