import { HttpError, ImmutableAI, type Session } from 'nestjs-immutable';
import { ImmutableComponent } from 'nestjs-immutable/pages';

@ImmutableComponent('basket', {
  template: `{{> heading}}
    {{#if big}}<p>A big order</p>{{/if}}
    <label>Count <input type="number" data-bind="count" value="{{count}}"></label>
    <label><input type="checkbox" data-bind="gift" {{#if gift}}checked{{/if}}> Gift</label>
    <button data-bind="clear" value="yes">Empty</button>
    <form><label>Note <input data-bind="note" value="{{note}}"></label><button>Keep note</button></form>
    <output>{{double count}} cents</output> <span>Stock {{stock}}</span>`,
  partials: { heading: '<h2>{{owner}}</h2>' },
  helpers: { double: (count: number) => count * 2 },
  placeholders: { owner: 'Nobody', count: 0 },
  css: '[data-component="basket"] h2 { color: rgb(1, 2, 3); }',
  refreshInterval: 0.3,
})
export class Basket {
  readonly contents = new Map<string, any>();
  stock = 5;

  async get({ key, session }: { key: string; session: Session }) {
    const content = this.contents.get(key);
    return { ...content, big: content?.count > 5, stock: this.stock, viewer: session.accountId };
  }

  async set({ key, data }: { key: string; data: any }) {
    if (data.count > 99) throw new HttpError(400, 'That is <too> many');
    this.contents.set(key, data.clear ? {} : { ...this.contents.get(key), ...data });
  }
}

export const SHOP = {
  path: 'shop',
  paths: {
    '/:key': {
      get: {
        template: 'widgets',
        input: { key: 'params.key' },
        async method(this: ImmutableAI, { key }) {
          return { widgets: [await this.component.basket.new({ key })] };
        },
      },
    },
  },
};
