import { compare, hash } from 'bcryptjs';
import { Before, HttpReply, ImmutableAI, ImmutableController, Route } from 'nestjs-immutable';
import { Follow, User } from './models.js';
import { fail, tokenFor } from './protocol.js';

const input = { user: 'body.user', username: 'params.username' };
type Args = { user?: Partial<User>; username: string };

export const mine = (ai: ImmutableAI) => ({ where: { accountId: ai.session.accountId ?? [] } });
export function shown({ username, bio, image }: User) {
  return { username, bio: bio || null, image: image || null };
}
const own = ({ data, accountId }: { data: User; accountId: string }) => ({
  user: { ...shown(data), email: data.email, token: tokenFor(accountId) },
});

@ImmutableController('users', { path: 'api', defaultRole: 'authenticated' })
export class Users {
  constructor(private readonly ai: ImmutableAI) {}

  @Before(User, 'create')
  @Before(User, 'update')
  async hashPassword({ data: { password } }: { data: Partial<User> }) {
    return password && { data: { password: await hash(password, 10) } };
  }

  @Route('post', 'users', { input, role: 'all' })
  async register({ user = {} }: Args) {
    const created = await this.ai.as({ accountId: crypto.randomUUID() }).model(User).create(user);
    return new HttpReply(own(created), { status: 201 });
  }

  @Route('post', 'users/login', { input, role: 'all' })
  async login({ user }: Args) {
    if (!user?.email || !user.password)
      fail(422, user?.email ? 'password' : 'email', "can't be blank");
    const found = await this.ai.model(User).select.one.by.email(user.email);
    const isRight = found && (await compare(String(user.password), found.data.password));
    return isRight ? own(found) : fail(401, 'credentials', 'invalid');
  }

  @Route('get', 'user')
  @Route('put', 'user', { input })
  async account({ user }: Args) {
    const found = await this.ai.model(User).query({ ...mine(this.ai), one: true, required: true });
    return own(user ? await found.update(user) : found);
  }

  @Route('get', 'profiles/:username', { input, role: 'all' })
  async profile(args: Args) {
    const { data, related } = await this.named(args);
    return { profile: { ...shown(data), following: related.followers.length > 0 } };
  }

  @Route('post', 'profiles/:username/follow', { input })
  async follow(args: Args) {
    await this.ai.model(Follow).persist({ followedId: (await this.named(args)).accountId });
    return this.profile(args);
  }

  @Route('delete', 'profiles/:username/follow', { input })
  async unfollow(args: Args) {
    await (await this.named(args)).related.followers[0]?.delete();
    return this.profile(args);
  }

  private async named({ username }: Args) {
    const query = { where: { username }, with: { followers: mine(this.ai) }, one: true } as const;
    return (await this.ai.model(User).query(query)) ?? fail(404, 'profile');
  }
}
