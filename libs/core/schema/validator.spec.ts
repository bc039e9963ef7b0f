import { Type } from 'class-transformer';
import { IsInt, IsString, ValidateNested } from 'class-validator';
import { z } from 'zod';
import { bootCore } from '../../../test/support/core-app.js';
import { ValidationError, type MethodOptions } from '../index.js';

class Address {
  @IsString() city!: string;
}
class Parcel {
  @IsInt() count: number = 1;
  @ValidateNested() @Type(() => Address) to!: Address;
}
const schemas = {
  'JSON Schema': {
    properties: {
      count: { type: 'integer', default: 1 },
      to: { properties: { city: { type: 'string' } }, required: ['city'] },
    },
  },
  'a class': Parcel,
  'a Standard Schema': z.object({
    count: z.number().default(1),
    to: z.object({ city: z.string() }),
  }),
};

async function define(schema: MethodOptions['schema'], body: (args: any) => unknown) {
  const { core, alice } = await bootCore();
  core.module('postModule', {}).method('send', body, { schema });
  return { core, send: alice.module.post.send };
}

describe.each(Object.entries(schemas))('%s', (_kind, schema) => {
  it("fills defaults into the args, keeps the session and spares the caller's object", async () => {
    const { send } = await define({ args: schema }, (args) => args);
    const args = { to: { city: 'Oslo' } };
    expect(await send(args)).toMatchObject({ count: 1, ...args, session: { name: 'alice' } });
    expect(args).toEqual({ to: { city: 'Oslo' } });
  });

  it('rejects wrong args with a 400 that has the path', async () => {
    const body = jest.fn();
    const error = await (
      await define({ args: schema }, body)
    )
      .send({ to: {} })
      .catch((e: unknown) => e);
    expect(error).toBeInstanceOf(ValidationError);
    expect([error.getStatus(), error.errors[0].path]).toEqual([400, 'to.city']);
    expect(body).not.toHaveBeenCalled();
  });

  it('fills defaults into a result, and blames the method for a wrong one', async () => {
    const { send } = await define({ return: schema }, ({ to }) => ({ to }));
    expect(await send({ to: { city: 'Oslo' } })).toEqual({ count: 1, to: { city: 'Oslo' } });
    await expect(send({ to: {} })).rejects.toThrow('postModule.send returned a wrong value');
  });

  it('checks the args after the before-binds', async () => {
    const { core, send } = await define({ args: schema }, ({ to }) => to.city);
    core.before('postModule.send', () => ({ to: { city: 'Bergen' } }));
    expect(await send({ to: {} })).toBe('Bergen');
  });
});

it('coerces, removes extras and reports every problem with the built-in Ajv', async () => {
  const properties = { n: { type: 'number' }, tags: { type: 'array' }, mail: { format: 'email' } };
  const args = { properties, additionalProperties: false };
  const { send } = await define({ args }, ({ session, ...rest }) => rest);
  expect(await send({ n: '2', tags: 'a', extra: 1 })).toEqual({ n: 2, tags: ['a'] });
  await expect(send({ n: 'x', mail: 'x' })).rejects.toHaveProperty('errors.length', 2);
});

it('refuses a property that a class does not declare', async () => {
  const { send } = await define({ args: Address }, () => 1);
  await expect(send({ city: 'Oslo', zip: 1 })).rejects.toThrow('zip is not a known property');
});

it('stops the boot on an invalid schema', async () => {
  const booting = bootCore({
    prepare: ({ core }) =>
      void core
        .module('aModule', {})
        .method('run', () => 1, { schema: { args: { type: 'nope' } } }),
  });
  await expect(booting).rejects.toThrow('A schema of aModule.run is not valid');
});
