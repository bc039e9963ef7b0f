import { Type } from 'class-transformer';
import { IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import { Hidden, ImmutableModel } from 'nestjs-immutable';
import { ImmutablePagesModule } from 'nestjs-immutable/pages';
import { useApp } from '../support/app.js';
import { visitor } from './support/visitor.js';

class Line {
  @IsString() sku!: string;
  @IsInt() count!: number;
  @Hidden() @IsOptional() @IsString() cost?: string;
}

@ImmutableModel()
class Invoice {
  @ValidateNested({ each: true }) @Type(() => Line) lines!: Line[];
}

const app = useApp('sqlite', { routes: [Invoice], imports: [ImmutablePagesModule.forRoot()] });
const [a, b] = ['a', 'b'].map((sku) => ({ sku, count: 1, cost: `cost of ${sku}` }));

it.each<[string, Record<string, string | string[]>, number, object[]]>([
  ['edited', { lines: ['0', '1'], 'lines.0.count': '2' }, 303, [{ ...a, count: 2 }, b]],
  [
    'edited and moved',
    { lines: ['1', '0'], 'lines.0.count': '2', 'lines.1.sku': 'c' },
    303,
    [
      { ...b, sku: 'c' },
      { ...a, count: 2 },
    ],
  ],
  [
    'edited beside one that is removed',
    { lines: '1', 'lines.1.sku': 'a', 'lines.1.count': '5' },
    303,
    [{ ...b, sku: 'a', count: 5 }],
  ],
  [
    'replaced by a new one',
    { lines: ['n2', '1'], 'lines.n2.sku': 'c', 'lines.n2.count': '1' },
    400,
    [a, b],
  ],
])('gives no row the hidden value of another, when one is %s', async (_, form, status, lines) => {
  const ann = visitor(app, 'ann');
  const { id } = await ann.create('/invoice', { lines: [a, b] });
  expect((await ann.post(`/invoice/${id}/edit`, form)).status).toBe(status);
  expect(
    (await app.ai.system().model(Invoice).select.required.current.by.id(id)).data.lines,
  ).toEqual(lines);
});
