// One runner process of the SIGKILL test. It uses the built package, as an application would.
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import {
  defineModel,
  ImmutableAI,
  ImmutableAppModule,
  ImmutableModelModule,
} from 'nestjs-immutable';
import { ImmutableTaskModule } from 'nestjs-immutable/task';

const [database, runner] = process.argv.slice(2);
const WARM_UP_EFFECTS = 100;

// Nothing here is unique, so an action that took effect twice would show as two rows.
const Effect = defineModel({
  name: 'effect',
  columns: { job: 'int', action: 'string', runner: 'string', once: 'id' },
});

let effects = 0;
const frozen = new Set();

/** The victim stops between an effect and its report, in a step and in a reversal. */
async function freezeIfVictim(kind) {
  if (runner !== 'victim' || ++effects < WARM_UP_EFFECTS || frozen.has(kind)) return;
  if (frozen.add(kind).size === 2) process.send('kill me');
  await new Promise(() => {});
}

function effect(action, kind) {
  return async function ({ job, fails }) {
    if (action === 'third' && fails) throw new Error('Meant to fail');
    await this.model(Effect).create({ job, action, runner, once: this.step.idempotencyKey });
    await freezeIfVictim(kind);
  };
}

const checked = (method) => ({ method, check: 'tookEffect' });
const job = {
  name: 'job',
  methods: {
    first: effect('first', 'step'),
    second: effect('second', 'step'),
    third: effect('third', 'step'),
    undoFirst: effect('undoFirst', 'reversal'),
    undoSecond: effect('undoSecond', 'reversal'),
    tookEffect() {
      return this.model(Effect).select.by.once(this.step.idempotencyKey);
    },
  },
  steps: [
    { ...checked('first'), reverse: checked('undoFirst') },
    { ...checked('second'), reverse: checked('undoSecond') },
    checked('third'),
  ],
};

const imports = [
  ImmutableAppModule.forRoot({ database }),
  ImmutableModelModule.forFeature([Effect]),
  ImmutableTaskModule.forRoot({ tasks: [job], lease: 15, pollInterval: 0.1 }),
];
const app = await NestFactory.createApplicationContext(
  { module: class Runner {}, imports },
  { logger: false, abortOnError: false },
);

const ai = app.get(ImmutableAI).as({ accountId: 'ann' });
const orders = {
  async create({ count, failEvery }) {
    const jobs = Array.from({ length: count }, (_, job) => ({ job, fails: job % failEvery === 0 }));
    await ai.transaction(() => Promise.all(jobs.map((data) => ai.task.job.new(data))));
  },
  stop: () => app.close().then(() => process.exit(0)),
};
process.on('message', (message) => void orders[message.order](message));
// No runner outlives the test, even if that dies.
process.once('disconnect', () => process.exit(1));
process.send('ready');
