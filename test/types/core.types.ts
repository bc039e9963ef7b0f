// Checked by `npm run typecheck` and never run. Each marked line must fail to compile.
import {
  After,
  Before,
  ImmutableModule,
  ImmutableService,
  Method,
  type AfterArgs,
  type ImmutableAI,
  type ImmutableCore,
  type Session,
} from 'nestjs-immutable/core';
import 'nestjs-immutable/http';

@ImmutableModule()
class Mail {
  readonly sender: string = 'office';

  @Method()
  send({ to, session }: { to: string; urgent?: boolean; session: Session }): { id: string } {
    return { id: to + session.requestId };
  }

  @Method()
  async pending(): Promise<number> {
    return 0;
  }
}

declare module 'nestjs-immutable/core' {
  interface ImmutableModules {
    mail: Mail;
  }
}

declare const ai: ImmutableAI;
declare const core: ImmutableCore;

// By class: the session is supplied, and every result is a promise.
void (ai.module(Mail).send({ to: 'a' }) satisfies Promise<{ id: string }>);
void (ai.as({ accountId: 7 }).module(Mail).pending() satisfies Promise<number>);
// @ts-expect-error no such method
void ai.module(Mail).sned({ to: 'a' });
// @ts-expect-error a field is not a method
String(ai.module(Mail).sender);
// @ts-expect-error wrong type of argument
void ai.module(Mail).send({ to: 1 });
// @ts-expect-error unknown argument
void ai.module(Mail).send({ to: 'a', urgnet: true });
// @ts-expect-error missing arguments
void ai.module(Mail).send();
// @ts-expect-error wrong type of result
void (ai.module(Mail).pending() satisfies Promise<string>);

// By name, through the augmented interface.
void (ai.module.mail.send({ to: 'a' }) satisfies Promise<{ id: string }>);
// @ts-expect-error no such module
void ai.module.mial.send({ to: 'a' });
// @ts-expect-error no such method
void ai.module.mail.sned({ to: 'a' });
// @ts-expect-error wrong type of argument
void ai.module.mail.send({ to: 1 });
// @ts-expect-error no such namespace
void ai.modules.mail.send({ to: 'a' });

@ImmutableModule()
export class Audit {
  @Before(Mail, 'send')
  check(): void {}

  @After(Mail, 'pending')
  count({ res }: AfterArgs<number>): number {
    return res + 1;
  }

  // @ts-expect-error no such method
  @Before(Mail, 'sned')
  misspelt(): void {}

  // @ts-expect-error a field is not a method
  @After(Mail, 'sender')
  onField(): void {}

  // @ts-expect-error no such kind of cache owner
  @Method({ cache: { per: 'user' } })
  cached(): void {}
}

// @ts-expect-error a service needs an initialize method
@ImmutableService()
export class Empty {}

core.before([Mail, 'send'], [Audit, 'check']);
core.after('mailModule.send', ({ res }: AfterArgs) => res);
core.cache([Mail, 'pending'], { expire: 5 });
// @ts-expect-error no such target
core.before([Mail, 'sned'], () => undefined);
// @ts-expect-error no such hook
core.before([Mail, 'send'], [Audit, 'chekc']);
// @ts-expect-error no such target
core.cache([Mail, 'sned']);

const plain = core.module('mathModule', {
  double: ({ n }: { n: number }) => n * 2,
  who() {
    return this.session.accountId;
  },
});
void (plain.double({ n: 1 }) satisfies Promise<number>);
// @ts-expect-error no such method
void plain.triple({ n: 1 });
// @ts-expect-error wrong type of argument
void plain.double({ n: '1' });
// @ts-expect-error no such option
core.module('otherModule', {}, { frezee: true });

void (ai.http.get<string[]>('') satisfies Promise<{ body: string[] }>);
// @ts-expect-error a GET has no body
void ai.http.get('', { body: {} });
