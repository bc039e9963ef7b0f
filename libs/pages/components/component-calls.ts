import { Controller, HttpCode, Post, Req, SetMetadata, VERSION_NEUTRAL } from '@nestjs/common';
import { OWN_ROUTE, type Request } from 'nestjs-immutable/controller';
import { HttpError, invalid, isObject, type PlainObject } from 'nestjs-immutable/core';
import { PAGES_PATH } from '../render/assets.js';
import { Components } from './components.js';

function objectFrom(value: unknown, name: string): PlainObject {
  if (!isObject(value)) throw invalid(name, 'must be an object');
  return value;
}

/** What the script in a page calls. */
@Controller({ path: `${PAGES_PATH}/components`, version: VERSION_NEUTRAL })
export class ComponentCalls {
  constructor(private readonly components: Components) {}

  @Post(':name/:method')
  @HttpCode(200)
  @SetMetadata(OWN_ROUTE, true)
  @SetMetadata('swagger/apiExcludeEndpoint', { disable: true })
  async call(@Req() request: Request): Promise<{ html: string }> {
    // No other site can send JSON here without the consent of the app's CORS settings.
    if (!/^application\/json\b/i.test(request.headers['content-type'] ?? ''))
      throw new HttpError(415, 'The Content-Type must be application/json');
    const body = objectFrom(request.body, 'body');
    const [args, data] = ['args', 'data'].map((key) => objectFrom(body[key] ?? {}, key));
    // `data` is checked too, since a method may well spread it into the args of another.
    const reserved = ['session', 'allow'].find((key) => key in args || key in data);
    if (reserved) throw invalid(reserved, 'cannot be set');
    // Handlebars would call these as methods when it prints the object.
    const [, key] = /"(toHTML|toString|__proto__)":/.exec(JSON.stringify(body)) ?? [];
    if (key) throw invalid(key, 'is not allowed as a key');
    const { name, method } = request.params;
    return { html: await this.components.answer(name, method, args, data) };
  }
}
