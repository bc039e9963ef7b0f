import { Injectable, Scope, SetMetadata } from '@nestjs/common';
import { bootCore } from '../../../test/support/core-app.js';
import { After, ImmutableAI, ImmutableModule, Method, RequestAI } from '../index.js';

@ImmutableModule()
class Counter {
  step = 1;

  @Method()
  @SetMetadata('kept', true)
  next({ n }: { n: number }) {
    return n + this.step;
  }

  @Method()
  async twice({ n }: { n: number }) {
    return this.next({ n: await Promise.resolve(this.next({ n })) });
  }

  helper() {}
}

describe('decorated classes', () => {
  it('registers the marked methods under the name of the class', async () => {
    @ImmutableModule()
    class PDFExportModule {}
    const { core, alice } = await bootCore({ providers: [Counter, PDFExportModule] });
    expect(await alice.module.counter.next({ n: 1 })).toBe(2);
    expect(await alice.module(Counter).next({ n: 2 })).toBe(3);
    expect([core.hasMethod('counterModule.helper'), core.hasModule('pdfExportModule')]).toEqual([
      false,
      true,
    ]);
    expect(Reflect.getMetadata('kept', Reflect.get(Counter.prototype, 'next'))).toBe(true);
  });

  it('runs binds on direct calls and on calls through `this`', async () => {
    const { app, core, alice } = await bootCore({ providers: [Counter] });
    core.after([Counter, 'next'], ({ res }) => res * 10);
    expect(await alice.run(() => app.get(Counter).twice({ n: 1 }))).toBe(210);
    await expect(app.get(Counter).next({ n: 1 })).rejects.toThrow('needs a session');
    expect(new Counter().next({ n: 1 })).toBe(2);
  });

  it('finds an instance behind a factory, a value or an alias', async () => {
    const made = () => Object.assign(new Counter(), { step: 5 });
    for (const provider of [
      { provide: 'c', useFactory: made },
      { provide: 'c', useValue: made() },
    ]) {
      const { alice } = await bootCore({
        providers: [provider, { provide: 'alias', useExisting: 'c' }],
      });
      expect(await alice.module(Counter).next({ n: 1 })).toBe(6);
    }
  });

  it('lets a subclass inherit, override and call super', async () => {
    @ImmutableModule()
    class Loud extends Counter {
      override next(args: { n: number }) {
        return super.next(args) * 2;
      }
    }
    const { alice } = await bootCore({ providers: [Counter, Loud] });
    expect([
      await alice.module(Loud).twice({ n: 1 }),
      await alice.module(Counter).twice({ n: 1 }),
    ]).toEqual([10, 3]);
  });

  it("is ready by the time of the app's onModuleInit", async () => {
    @Injectable()
    class Early {
      result?: number;
      constructor(private readonly ai: ImmutableAI) {}
      async onModuleInit() {
        this.result = await this.ai.system().module(Counter).next({ n: 1 });
      }
    }
    expect((await bootCore({ providers: [Early, Counter] })).app.get(Early).result).toBe(2);
  });

  it('stops the boot on a duplicate name or a missing class decorator', async () => {
    @ImmutableModule('counter')
    class Twin {}
    @Injectable()
    class Bare {
      @Method() run() {}
    }
    await expect(bootCore({ providers: [Counter, Twin] })).rejects.toThrow(
      '"counterModule" is defined twice',
    );
    await expect(bootCore({ providers: [Bare] })).rejects.toThrow('Bare has registry methods');
  });
});

describe('scoped classes', () => {
  it('get one instance for each outermost call, shared by concurrent calls within it', async () => {
    @ImmutableModule()
    class Visit {
      calls = 0;
      constructor(private readonly ai: RequestAI) {}
      @Method() count() {
        return `${this.ai.session.name as string} ${++this.calls}`;
      }
    }
    const { core, alice, bob } = await bootCore({ providers: [Visit] });
    core.module('tourModule', {
      go() {
        return Promise.all([this.module(Visit).count(), this.module(Visit).count()]);
      },
    });
    const [first, second] = await Promise.all([alice.module.tour.go(), bob.module.tour.go()]);
    expect([...first, ...second].toSorted((a, b) => a.localeCompare(b))).toEqual([
      'alice 1',
      'alice 2',
      'bob 1',
      'bob 2',
    ]);
  });

  it.each([Scope.REQUEST, Scope.TRANSIENT])('can be hooks in scope %s', async (scope) => {
    @ImmutableModule()
    @Injectable({ scope })
    class Hook {
      answer = 42;
      @After(Counter, 'next') replace() {
        return this.answer;
      }
    }
    const { alice } = await bootCore({ providers: [Counter, Hook] });
    expect(await alice.module(Counter).next({ n: 1 })).toBe(42);
  });
});
