// Times calls through one of the two registries. Both get the same methods, binds and args.
import { NestFactory } from '@nestjs/core';
import { loadRival } from '../rivals.js';
import { settingsFromParent, tellParent } from './parent.js';

export type RegistryName = 'nestjs-immutable' | 'immutable-core';

export interface Question {
  method: 'plain' | 'bound';
  seconds: number;
}

type Call = (args: { value: number; session: object }) => Promise<{ value: number }>;

interface Registry {
  module(name: string, methods: object): unknown;
  method(signature: string): Call;
  before(signature: string, hook: Call): unknown;
  after(signature: string, hook: Call): unknown;
}

const CALLS_PER_CLOCK_READING = 1000;
/** What each method adds to its argument, which shows that every bind has run. */
const ADDS = { plain: 1, bound: 111 };

async function open(name: RegistryName): Promise<{ core: Registry; session: object }> {
  if (name === 'immutable-core') return { core: loadRival(name), session: {} };
  const { ImmutableAI, ImmutableCore, ImmutableCoreModule } = await import('nestjs-immutable');
  const app = await NestFactory.createApplicationContext(ImmutableCoreModule.forRoot(), {
    logger: ['error'],
  });
  return { core: app.get(ImmutableCore), session: app.get(ImmutableAI).as({}).session };
}

const { core, session } = await open(settingsFromParent<{ name: RegistryName }>().name);
core.module('benchModule', {
  plain: async (args: { value: number }) => ({ value: args.value + 1 }),
  bound: async (args: { value: number }) => ({ value: args.value + 1 }),
  first: async (args: { value: number }) => ({ value: args.value + 10 }),
  last: async (args: { res: { value: number } }) => ({ value: args.res.value + 100 }),
});
core.before('benchModule.bound', core.method('benchModule.first'));
core.after('benchModule.bound', core.method('benchModule.last'));

async function time({ method, seconds }: Question): Promise<void> {
  const [call, adds] = [core.method(`benchModule.${method}`), ADDS[method]];
  const start = performance.now();
  let calls = 0;
  for (; performance.now() < start + seconds * 1000; calls += CALLS_PER_CLOCK_READING) {
    for (let value = 0; value < CALLS_PER_CLOCK_READING; value++) {
      const result = await call({ value, session });
      if (result.value !== value + adds) throw new Error(`${method} gave ${result.value}.`);
    }
  }
  tellParent({ microseconds: ((performance.now() - start) * 1000) / calls });
}

process.on('message', (question: Question) => void time(question));
tellParent({ ready: true });
