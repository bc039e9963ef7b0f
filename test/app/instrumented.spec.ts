import { Injectable } from '@nestjs/common';
import { Before, defineModel, ImmutableAI, ImmutableModule } from 'nestjs-immutable';
import { useApp } from '../support/app.js';

/** A new Nest 12 app traces its providers: it wraps each, and each plain function found on it. */
function traced(instance) {
  if (typeof instance !== 'object' || instance === null || instance instanceof Map) return instance;
  return new Proxy(instance, {
    get(target, key, receiver) {
      const value = target[key];
      const isMethod =
        typeof value === 'function' && key !== 'constructor' && Object.keys(value).length === 0;
      if (!isMethod) return value;
      const wrapper = Object.defineProperty((...args) => value.apply(receiver, args), 'name', {
        value: value.name,
      });
      for (const name of Reflect.getMetadataKeys(value))
        Reflect.defineMetadata(name, Reflect.getMetadata(name, value), wrapper);
      return wrapper;
    },
  });
}

@Injectable()
@ImmutableModule()
class Counting {
  constructor(private readonly ai: ImmutableAI) {}

  @Before('noteModel.create')
  count() {
    return this.ai.transaction(async () => ({
      data: { before: (await this.ai.model.note.query()).length },
    }));
  }
}

const app = useApp('sqlite', {
  routes: [defineModel({ name: 'note' })],
  providers: [Counting],
  instanceDecorator: traced,
});

it('works when every provider is wrapped for tracing', async () => {
  expect((await app.call('POST /note', { as: 'ann', body: {} })).body.data).toEqual({ before: 0 });
  expect(await app.ai.system().run(() => app.ai.module.counting.count())).toEqual({
    data: { before: 1 },
  });
});
