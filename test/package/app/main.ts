// What a new user writes. The packaging test compiles it as ESM and as CommonJS.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { IsIn, IsString } from 'class-validator';
import {
  Before,
  ImmutableAI,
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableModel,
  ImmutableModule,
  Indexed,
  type WriteArgs,
} from 'nestjs-immutable';

@ImmutableModel()
class Note {
  @IsString() text!: string;
  @Indexed() @IsIn(['open', 'done']) status: string = 'open';
}

@ImmutableModule()
class Trimming {
  @Before('noteModel.create')
  trim({ data }: WriteArgs<Note>): { data: Partial<Note> } {
    return { data: { text: data.text?.trim() } };
  }
}

@Module({
  imports: [
    ImmutableAppModule.forRoot({ database: process.argv[2], session: () => ({ accountId: 1 }) }),
    ImmutableControllerModule.forFeature([Note]),
  ],
  providers: [Trimming],
})
class AppModule {}

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule, { logger: ['error'] });
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const post = async (data: object): Promise<number> => {
    const headers = { 'content-type': 'application/json' };
    const body = JSON.stringify(data);
    return (await fetch(`${url}/note`, { method: 'POST', headers, body })).status;
  };
  const statuses = [await post({ text: ' Packed 📦 ' }), await post({ text: 7 })];

  const notes = app.get(ImmutableAI).system().model(Note);
  const stored = await notes.query({ where: { status: 'open' }, all: true });
  // @ts-expect-error This would compile if the published types had decayed to `any`.
  if (stored[0]?.data.colour) throw new Error('A note has no colour.');

  const format = typeof require === 'function' ? 'commonjs' : 'module';
  console.log(JSON.stringify({ format, statuses, stored: stored.map((note) => note.data) }));
  await app.close();
}

void main();
